package fiji_enhance.dialogs;

import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.common.Sizing;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.io.File;
import java.math.BigDecimal;
import java.math.MathContext;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import javax.swing.JFileChooser;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.JSlider;
import javax.swing.JTextField;

/** A field to type in, followed by its unit and a hint or by a Browse button. A number may have a slider. */
final class TextField extends Field {
    private static final int SLIDER_STEPS = 200;
    private static final int SLIDER_WIDTH = 150;
    private static final int UNIT_WIDTH = 150;

    private final Message details;
    private final JTextField text;
    private final JLabel unit = new JLabel();
    /** The slider's two ends. A typed number may lie beyond them. */
    private final double[] ends;
    private final JSlider slider = new JSlider();
    /** Whether the text and the slider are being brought into step, so that neither answers the other. */
    private boolean isFollowing;

    TextField(Message details, Runnable changed) {
        super(new JPanel(new BorderLayout(6, 0)), null, null);
        this.details = details;
        ends = details.numbers("slider");
        text = new JTextField(ends.length > 0 ? 5 : details.has("path") ? 24 : 10);
        value = text::getText;
        setValue = text::setText;
        whenTyped(text, changed);
        unit.setText(details.text("unit"));
        unit.setPreferredSize(new Dimension(Sizing.scaled(UNIT_WIDTH), 0));
        JPanel end = new JPanel(new BorderLayout(4, 0));
        end.add(details.has("path") ? Screen.button("Browse...", this::browse) : unit, BorderLayout.EAST);
        component.add(end, BorderLayout.EAST);
        if (ends.length == 0) {
            component.add(text);
            return;
        }
        end.add(text);
        component.add(slider);
        slider.setPreferredSize(new Dimension(Sizing.scaled(SLIDER_WIDTH), slider.getPreferredSize().height));
        centreSlider();
        slider.addChangeListener(event -> follow(this::writeSlidersNumber));
        whenTyped(text, () -> follow(this::moveSliderToText));
    }

    /** Shows the hints after the unit. An "auto" also puts its number into the middle of a slider without a scale. */
    @Override
    void showHint(List<String> hints, double[] numbers) {
        String hint = hints.stream().distinct().collect(Collectors.joining(" / "));
        boolean isSize = !details.text("unit").isEmpty() && numbers.length == 0 && ends.length > 0;
        unit.setText(hint.isEmpty() ? details.text("unit") : (isSize ? details.text("unit") + " = " : "= ") + hint);
        unit.setToolTipText(hint.isEmpty() ? null : unit.getText());
        double largest = Arrays.stream(numbers).max().orElse(0);
        if (largest <= 0 || ends.length == 0 || !text.getText().trim().equalsIgnoreCase("auto")) return;
        if (details.flag("follows_auto")) {
            ends[1] = 2 * largest;
            follow(this::centreSlider);
        } else {
            follow(() -> moveSliderTo(largest));
        }
    }

    private void follow(Runnable action) {
        if (isFollowing) return;
        isFollowing = true;
        action.run();
        isFollowing = false;
    }

    private void centreSlider() {
        slider.setMaximum(details.text("steps").equals("whole") ? (int) (ends[1] - ends[0]) : SLIDER_STEPS);
        slider.setValue(slider.getMaximum() / 2);
    }

    /** Returns a number as the slider measures it, which is its logarithm on a "log" scale. */
    private double measured(double number) {
        return details.text("steps").equals("log") ? Math.log(number) : number;
    }

    private void writeSlidersNumber() {
        String steps = details.text("steps");
        double at = measured(ends[0]) + (measured(ends[1]) - measured(ends[0])) * slider.getValue() / slider.getMaximum();
        MathContext digits = new MathContext(steps.equals("whole") ? 6 : 2);
        text.setText(BigDecimal.valueOf(steps.equals("log") ? Math.exp(at) : at).round(digits).stripTrailingZeros().toPlainString());
    }

    private void moveSliderToText() {
        if (text.getText().matches(" *\\d*[.,]?\\d+ *")) moveSliderTo(Double.parseDouble(text.getText().replace(',', '.')));
    }

    private void moveSliderTo(double number) {
        double share = (measured(number) - measured(ends[0])) / (measured(ends[1]) - measured(ends[0]));
        slider.setValue((int) Math.round(Math.max(0, Math.min(1, share)) * slider.getMaximum()));
    }

    private void browse() {
        JFileChooser chooser = new JFileChooser(new File(text.getText()).getParentFile());
        boolean onlyFolders = details.text("path").equals("folder");
        chooser.setFileSelectionMode(onlyFolders ? JFileChooser.DIRECTORIES_ONLY : JFileChooser.FILES_AND_DIRECTORIES);
        if (chooser.showDialog(text, "Choose") == JFileChooser.APPROVE_OPTION) text.setText(chooser.getSelectedFile().getPath());
    }
}
