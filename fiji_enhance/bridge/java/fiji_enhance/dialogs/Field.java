package fiji_enhance.dialogs;

import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.images.Regions;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.GridLayout;
import java.io.File;
import java.math.BigDecimal;
import java.math.MathContext;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Supplier;
import javax.swing.BorderFactory;
import javax.swing.JButton;
import javax.swing.JCheckBox;
import javax.swing.JComboBox;
import javax.swing.JComponent;
import javax.swing.JFileChooser;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.JSlider;
import javax.swing.JTextField;
import javax.swing.event.DocumentEvent;
import javax.swing.event.DocumentListener;

/** One input of a dialog, built from Python's description. Its value is always text. */
final class Field {
    private static final int SLIDER_STEPS = 200;

    final JComponent component;
    final Supplier<String> value;
    final Consumer<String> setValue;

    private Field(JComponent component, Supplier<String> value, Consumer<String> setValue) {
        this.component = component;
        this.value = value;
        this.setValue = setValue;
    }

    /**
     * Returns the kind of field that the form describes under {@code key}. {@code changed} runs whenever its value
     * changes.
     */
    static Field of(Message form, String key, Runnable changed) {
        Field field;
        String kind = form.text(key + ".kind");
        if (kind.equals("flag")) field = flag(form.text(key + ".label"), changed);
        else if (kind.equals("roi")) field = choice(Regions.names(), Regions.names(), changed);
        else if (form.has(key + ".check")) field = checks(form.texts(key + ".check"), form.texts(key + ".words"), changed);
        else if (form.flag(key + ".editable")) field = editableChoice(form.texts(key + ".offer"), form.texts(key + ".words"), changed);
        else if (form.has(key + ".offer")) field = choice(form.texts(key + ".offer"), form.texts(key + ".words"), changed);
        else field = text(form, key, changed);
        field.component.setName(key);
        field.component.setToolTipText(Screen.html(form.text(key + ".help"), 300));
        return field;
    }

    private static Field flag(String label, Runnable changed) {
        JCheckBox box = new JCheckBox(label);
        box.addItemListener(event -> changed.run());
        return new Field(box, () -> String.valueOf(box.isSelected()), text -> box.setSelected(text.equals("true")));
    }

    private static JComboBox<Object> listOf(List<String> words) {
        // As plain strings, a title that starts with <html> would be markup, and two equal titles would be one entry.
        JComboBox<Object> list = new JComboBox<>(words.stream().map(text -> new StringBuilder(" " + text)).toArray());
        list.setMaximumRowCount(20);
        list.setPreferredSize(new Dimension(Math.min(list.getPreferredSize().width, 380), list.getPreferredSize().height));
        return list;
    }

    /** Returns a drop-down list that shows each of {@code values} as the matching entry of {@code words}. */
    private static Field choice(List<String> values, List<String> words, Runnable changed) {
        JComboBox<Object> list = listOf(words);
        list.addActionListener(event -> changed.run());
        return new Field(list, () -> values.get(list.getSelectedIndex()), text -> {
            if (values.contains(text)) list.setSelectedIndex(values.indexOf(text));
        });
    }

    /** Returns a text field with a drop-down list above it, whose entries fill the text in. */
    private static Field editableChoice(List<String> values, List<String> words, Runnable changed) {
        JTextField text = new JTextField(30);
        JComboBox<Object> list = listOf(words);
        list.addItem(" As typed below");
        boolean[] busy = {false};
        list.addActionListener(event -> {
            if (!busy[0] && list.getSelectedIndex() < values.size()) text.setText(values.get(list.getSelectedIndex()));
        });
        whenTyped(text, () -> {
            busy[0] = true;
            list.setSelectedIndex(values.contains(text.getText()) ? values.indexOf(text.getText()) : values.size());
            busy[0] = false;
            changed.run();
        });
        JPanel panel = new JPanel(new GridLayout(2, 1, 0, 3));
        panel.add(list);
        panel.add(text);
        return new Field(panel, text::getText, text::setText);
    }

    /** Returns a group of check boxes. Its value lists the values of the ticked boxes, separated by commas. */
    private static Field checks(List<String> values, List<String> words, Runnable changed) {
        JPanel panel = new JPanel(new GridLayout(0, 2));
        List<Field> boxes = new ArrayList<>();
        for (String label : words) boxes.add(flag(label, changed));
        boxes.forEach(box -> panel.add(box.component));
        return new Field(panel, () -> {
            List<String> ticked = new ArrayList<>(values);
            ticked.removeIf(value -> boxes.get(values.indexOf(value)).value.get().equals("false"));
            return String.join(", ", ticked);
        }, text -> {
            List<String> ticked = Arrays.asList(text.split(", "));
            for (int i = 0; i < values.size(); i++) boxes.get(i).setValue.accept("" + ticked.contains(values.get(i)));
        });
    }

    /** Returns a text field with its unit or a Browse button, and with a slider if the form asks for one. */
    private static Field text(Message form, String key, Runnable changed) {
        JPanel panel = new JPanel(new BorderLayout(6, 0));
        JTextField text = new JTextField(form.has(key + ".slider") ? 5 : form.has(key + ".path") ? 26 : 12);
        whenTyped(text, changed);
        JPanel end = new JPanel(new BorderLayout(4, 0));
        JLabel unit = new JLabel(form.text(key + ".unit"));
        // No fixed width: the text is wider on a scaled screen than it measures here.
        int spare = 4 * unit.getFont().getSize() - unit.getPreferredSize().width;
        unit.setBorder(BorderFactory.createEmptyBorder(0, 0, 0, Math.max(4, spare)));
        end.add(form.has(key + ".path") ? browser(text, form.text(key + ".path")) : unit, BorderLayout.EAST);
        panel.add(end, BorderLayout.EAST);
        if (form.has(key + ".slider")) {
            panel.add(slider(text, form.numbers(key + ".slider"), form.text(key + ".steps")));
            end.add(text);
        } else {
            panel.add(text);
        }
        return new Field(panel, text::getText, text::setText);
    }

    /**
     * Returns a slider that is kept in step with a text field. {@code steps} is "whole" for integers, "even" for a
     * linear scale, or "log". A typed number may lie beyond the slider's {@code ends}.
     */
    private static JSlider slider(JTextField text, double[] ends, String steps) {
        boolean whole = steps.equals("whole");
        boolean log = steps.equals("log");
        double first = log ? Math.log(ends[0]) : ends[0];
        double span = (log ? Math.log(ends[1]) : ends[1]) - first;
        int count = whole ? (int) span : SLIDER_STEPS;
        JSlider slider = new JSlider(0, count, count / 2);
        boolean[] busy = {false};
        slider.addChangeListener(event -> {
            if (busy[0]) return;
            double at = first + span * slider.getValue() / count;
            BigDecimal number = BigDecimal.valueOf(log ? Math.exp(at) : at).round(new MathContext(whole ? 6 : 2));
            busy[0] = true;
            text.setText(number.stripTrailingZeros().toPlainString());
            busy[0] = false;
        });
        whenTyped(text, () -> {
            if (busy[0] || !text.getText().matches(" *\\d*[.,]?\\d+ *")) return;
            double number = Double.parseDouble(text.getText().replace(',', '.'));
            busy[0] = true;
            slider.setValue((int) Math.round(Math.max(0, Math.min(1, ((log ? Math.log(number) : number) - first) / span)) * count));
            busy[0] = false;
        });
        return slider;
    }

    private static JButton browser(JTextField text, String what) {
        JButton button = new JButton("Browse...");
        button.addActionListener(event -> {
            JFileChooser chooser = new JFileChooser(new File(text.getText()).getParentFile());
            chooser.setFileSelectionMode(what.equals("folder") ? JFileChooser.DIRECTORIES_ONLY : JFileChooser.FILES_AND_DIRECTORIES);
            if (chooser.showDialog(button, "Choose") == JFileChooser.APPROVE_OPTION) text.setText(chooser.getSelectedFile().getPath());
        });
        return button;
    }

    private static void whenTyped(JTextField text, Runnable action) {
        text.getDocument().addDocumentListener(new DocumentListener() {
            @Override
            public void insertUpdate(DocumentEvent event) {
                action.run();
            }

            @Override
            public void removeUpdate(DocumentEvent event) {
                action.run();
            }

            @Override
            public void changedUpdate(DocumentEvent event) {
                // a change of style leaves the text as it is
            }
        });
    }
}
