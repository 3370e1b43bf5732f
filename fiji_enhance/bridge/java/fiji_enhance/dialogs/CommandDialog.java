package fiji_enhance.dialogs;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.common.Threads;
import fiji_enhance.images.Job;
import fiji_enhance.images.Planes;
import fiji_enhance.images.Position;
import fiji_enhance.images.Regions;
import fiji_enhance.python.Python;
import fiji_enhance.python.Waiter;
import ij.IJ;
import ij.ImageListener;
import ij.ImagePlus;
import ij.gui.Roi;
import ij.gui.RoiListener;
import java.awt.Color;
import java.awt.Component;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.GridBagConstraints;
import java.awt.GridBagLayout;
import java.awt.Insets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import javax.swing.JButton;
import javax.swing.JCheckBox;
import javax.swing.JDialog;
import javax.swing.JLabel;
import javax.swing.JPanel;

/** A command's dialog, built from the "form" in which Python describes it. */
public final class CommandDialog implements ImageListener, RoiListener, Preview.Listener {
    /** The fields' values by key, and where the user was in the image when they clicked OK. */
    public static final class Answer {
        public final Map<String, String> values;
        public final Position position;

        private Answer(Map<String, String> values, Position position) {
            this.values = values;
            this.position = position;
        }
    }

    private static final List<CommandDialog> OPEN = new ArrayList<>();
    /** The values that the user changed in earlier dialogs, by command and key. Macros never use them. */
    private static final Map<String, Map<String, String>> REMEMBERED = new ConcurrentHashMap<>();
    private static final int TEXT_WIDTH = 430;
    private static final Color PROBLEM = new Color(0xC62828);
    private static final Color REMARK = new Color(0xB25F00);

    private final String command;
    private final Message form;
    private final ImagePlus image;
    private final CompletableFuture<Answer> answer;
    private final JPanel content = new JPanel(new GridBagLayout());
    private final Map<String, Field> fields = new LinkedHashMap<>();
    /** The initial value of each field, before any remembered or typed value replaces it. */
    private final Map<String, String> suggested = new HashMap<>();
    /** The "More options" box, followed by the components that it shows and hides. */
    private final List<Component> rareParts = new ArrayList<>();
    private final JCheckBox previewBox = new JCheckBox("Preview (untick to see the original)", true);
    private final JCheckBox differencesBox = new JCheckBox("Show only what changes");
    private final JLabel status = new JLabel();
    private final JDialog window;
    private ScopeRow scopeRow;
    private Preview preview;
    private ImageCount imageCount;
    /** The other dialog whose preview has replaced ours in the image's window, or null. */
    private CommandDialog previewTakenBy;
    /** The error of the last click on OK, or "". It is shown until a value changes. */
    private String lastError = "";
    private Thread tuning;
    /**
     * Whether changes of fields are ignored, because the dialog is still opening or an update of the preview is
     * already queued.
     */
    private boolean updating = true;
    private boolean closed;
    private int rows;

    /**
     * Shows the dialog, and returns the user's answer.
     *
     * <p>The fields open on {@code typed} or, if that is null, on the remembered values. {@code problem} is the
     * error that the typed values have just caused, or "".
     */
    public static Answer ask(String command, Message form, ImagePlus image, Map<String, String> typed, String problem) {
        if (image != null) Planes.requireOpen(image);
        return Screen.ask(answer -> new CommandDialog(command, form, image, answer).open(typed, problem));
    }

    /** Forgets what the user changed in a command's dialog, so that it next opens on the suggested values. */
    public static void forget(String command) {
        REMEMBERED.remove(command);
    }

    /** Returns the request that makes Python check these values and reply with a plan. */
    public static Message planRequest(String command, Map<String, String> values) {
        Message request = Message.request("prepare", command).add("from_dialog", true);
        values.forEach((key, value) -> request.add("key", key).add("value", value));
        return request;
    }

    private CommandDialog(String command, Message form, ImagePlus image, CompletableFuture<Answer> answer) {
        this.command = command;
        this.form = form;
        this.image = image;
        this.answer = answer;
        window = Screen.window(form.text("name") + (image == null ? "" : ": " + image.getTitle()), content, answer);
        addRow(null, new JLabel(Screen.html(form.text("summary"), TEXT_WIDTH)));
        form.texts("key").stream().filter(key -> !form.flag(key + ".rare")).forEach(this::addField);
        if (form.flag("preview")) {
            addRow(null, previewBox);
            addRow(null, differencesBox);
        }
        if (fields.size() < form.texts("key").size()) {
            JCheckBox more = new JCheckBox("More options");
            more.addItemListener(event -> {
                rareParts.forEach(part -> part.setVisible(more.isSelected()));
                window.pack();
            });
            addRow(null, more);
            form.texts("key").stream().filter(key -> form.flag(key + ".rare")).forEach(this::addField);
            rareParts.forEach(part -> part.setVisible(false));
            rareParts.add(0, more);
        }
        if (form.flag("preview")) {
            scopeRow = new ScopeRow(image, fields, TEXT_WIDTH);
            addRow(null, scopeRow.label);
        }
        addRow(null, status);
        addRow(null, buttons());
    }

    private void open(Map<String, String> typed, String problem) {
        fields.forEach((key, field) -> {
            boolean isRegion = form.text(key + ".kind").equals("roi");
            List<String> regions = isRegion ? Regions.names() : null;
            int place = form.texts("key").indexOf(key);
            field.setValue.accept(isRegion ? regions.get(Math.min(place, regions.size() - 1)) : form.text(key + ".initial"));
            suggested.put(key, field.value.get());
        });
        (typed != null ? typed : REMEMBERED.getOrDefault(command, new HashMap<>())).forEach((key, value) -> {
            if (!fields.containsKey(key)) return;
            fields.get(key).setValue.accept(value);
            if (form.flag(key + ".rare") && !value.equals(suggested.get(key))) ((JCheckBox) rareParts.get(0)).setSelected(true);
        });
        OPEN.add(this);
        ImagePlus.addImageListener(this);
        Roi.addRoiListener(this);
        answer.whenComplete((values, error) -> close());
        lastError = problem;
        showMessage("", "");
        if (form.flag("preview")) {
            preview = new Preview(command, image, this);
            previewBox.addItemListener(event -> changed());
            differencesBox.addItemListener(event -> changed());
            updatePreview();
        }
        if (form.flag("imageless")) {
            imageCount = new ImageCount(command, found -> showMessage("", found));
            imageCount.follow(values());
        }
        Screen.show(window, image == null ? null : image.getWindow());
        updating = false;
    }

    private void addField(String key) {
        Field field = Field.of(form, key, this::changed);
        fields.put(key, field);
        JLabel label = form.text(key + ".kind").equals("flag") ? null : new JLabel(form.text(key + ".label"));
        addRow(label, field.component);
        if (!form.flag(key + ".rare")) return;
        rareParts.add(field.component);
        if (label != null) rareParts.add(label);
    }

    private void addRow(JLabel label, Component input) {
        GridBagConstraints place = new GridBagConstraints();
        place.gridy = rows++;
        place.insets = new Insets(3, 3, 3, 3);
        place.anchor = GridBagConstraints.LINE_END;
        if (label != null) content.add(label, place);
        place.gridwidth = GridBagConstraints.REMAINDER;
        place.fill = GridBagConstraints.HORIZONTAL;
        place.weightx = 1;
        content.add(input, place);
    }

    private JPanel buttons() {
        JPanel panel = new JPanel(new FlowLayout(FlowLayout.RIGHT, 5, 0));
        if (form.flag("auto")) {
            JButton auto = new JButton("Auto");
            auto.setToolTipText("Search for the strongest setting that distorts little");
            auto.addActionListener(event -> tune(auto));
            panel.add(auto);
        }
        if (form.has("reset")) {
            panel.add(Screen.button(form.text("reset"), () -> form.texts("reset.key").forEach(
                    key -> fields.get(key).setValue.accept(form.text(key + ".default")))));
        }
        panel.add(Screen.button("Help", () -> Screen.showPage("Help for " + form.text("name"), form.text("help"))));
        panel.add(Screen.button("Cancel", () -> answer.complete(null)));
        JButton ok = Screen.button("OK", () -> {
            updateScope();
            remember();
            close();
            answer.complete(new Answer(values(), image == null ? null : new Position(image)));
        });
        window.getRootPane().setDefaultButton(ok);
        panel.add(ok);
        return panel;
    }

    /**
     * Responds to a changed field. One event may change a text twice, so the preview is updated only after that
     * event.
     */
    private void changed() {
        if (updating) return;
        if (imageCount != null) {
            lastError = "";
            imageCount.follow(values());
        }
        if (preview == null) return;
        updating = true;
        lastError = "";
        EventQueue.invokeLater(() -> {
            if (!closed) updatePreview();
            updating = false;
        });
    }

    @Override
    public void planned(Message plan) {
        scopeRow.follow(plan);
        updateScope();
    }

    private void updateScope() {
        if (scopeRow == null || closed || !image.isProcessor()) return;
        scopeRow.update();
        if (window.isVisible() && scopeRow.label.getPreferredSize().height > scopeRow.label.getHeight()) window.pack();
    }

    /**
     * Updates the preview. An image's window shows only one, so this unticks Preview in other dialogs on the same
     * image.
     */
    private void updatePreview() {
        updateScope();
        if (previewBox.isSelected()) previewTakenBy = null;
        for (CommandDialog other : OPEN) {
            if (other == this || other.image != image || other.preview == null) continue;
            if (previewBox.isSelected() && (other.previewBox.isSelected() || other.previewTakenBy != null)) other.yieldPreview(this);
        }
        if (!previewBox.isSelected()) returnPreview();
        differencesBox.setEnabled(previewBox.isSelected());
        preview.showDifferences(differencesBox.isSelected());
        preview.update(planRequest(command, values()), previewBox.isSelected());
    }

    /** Switches this preview off, because another dialog now shows its own. */
    private void yieldPreview(CommandDialog taker) {
        if (previewTakenBy == taker) return;
        previewTakenBy = taker;
        previewBox.setSelected(false);
        preview.update(planRequest(command, values()), false);
        showMessage("", "");
    }

    /** Tells the dialogs whose preview this one replaced that the image's window is free again. */
    private void returnPreview() {
        for (CommandDialog other : OPEN) {
            if (other.previewTakenBy != this) continue;
            other.previewTakenBy = null;
            other.changed();
        }
    }

    /** Lets Python search for good values in the background, for the Auto button, and fills them in. */
    private void tune(JButton auto) {
        auto.setEnabled(false);
        showMessage("", "Searching...");
        Message settings = planRequest(command, values());
        Position position = new Position(image);
        Waiter waiter = status -> EventQueue.invokeLater(() -> showMessage("", status.isEmpty() ? "Searching..." : "Searching: " + status + "..."));
        tuning = Threads.daemons("auto").newThread(() -> {
            try {
                Job job = new Job(Python.IMAGES.ask(settings, waiter), image, position, true);
                // If several channels each have a volume, only the first is searched.
                List<Integer> planes = job.plan.flag("volume") ? job.planeGroups().get(0) : job.scope.indices;
                Message found = Python.IMAGES.ask(job.request("tune", planes).addAll(job.pixels(planes)), waiter);
                EventQueue.invokeLater(() -> {
                    for (String key : found.texts("key")) fields.get(key).setValue.accept(found.text(key + ".value"));
                });
                IJ.showStatus(found.text("status"));
                if (found.has("note")) IJ.log("Fiji Enhance, Auto: " + found.notes());
            } catch (Failure failure) {
                EventQueue.invokeLater(() -> showMessage(failure.isCancellation() ? "" : failure.getMessage(), ""));
            } finally {
                EventQueue.invokeLater(() -> auto.setEnabled(true));
            }
        });
        tuning.start();
    }

    /**
     * Shows a problem or, if there is none, a remark. The window grows for a long text, but never shrinks, which
     * would move the buttons under the mouse.
     */
    @Override
    public void showMessage(String found, String remark) {
        String problem = found.isEmpty() ? lastError : found;
        String taken = previewTakenBy == null ? ""
                : "The window shows the preview of " + previewTakenBy.form.text("name") + ". Tick Preview to see this one's. ";
        String text = Screen.html(problem.isEmpty() ? taken + remark : problem, TEXT_WIDTH);
        if (text.equals(status.getText())) return;
        status.setForeground(problem.isEmpty() ? REMARK : PROBLEM);
        status.setText(text);
        status.setPreferredSize(null);
        Dimension needed = status.getPreferredSize();
        int lines = 2 * status.getFontMetrics(status.getFont()).getHeight();
        status.setPreferredSize(new Dimension(needed.width, Math.max(Math.max(needed.height, lines), status.getHeight())));
        if (window.isVisible() && needed.height > status.getHeight()) window.pack();
    }

    private Map<String, String> values() {
        Map<String, String> values = new LinkedHashMap<>();
        fields.forEach((key, field) -> values.put(key, field.value.get()));
        return values;
    }

    /**
     * Stores the values that differ from the suggested ones for the next dialog, except those that the form marks
     * as not to be kept.
     */
    private void remember() {
        Map<String, String> changes = values();
        changes.entrySet().removeIf(entry -> entry.getValue().equals(suggested.get(entry.getKey()))
                || form.flag(entry.getKey() + ".forgets"));
        if (scopeRow != null && scopeRow.hasTickedNewImage()) changes.remove("new");
        REMEMBERED.put(command, changes);
    }

    private void close() {
        if (closed) return;
        closed = true;
        ImagePlus.removeImageListener(this);
        Roi.removeRoiListener(this);
        OPEN.remove(this);
        returnPreview();
        if (preview != null) preview.close();
        if (imageCount != null) imageCount.stop();
        if (tuning != null) tuning.interrupt();
    }

    @Override
    public void imageUpdated(ImagePlus updated) {
        if (updated == image) EventQueue.invokeLater(this::updateScope);
    }

    @Override
    public void roiModified(ImagePlus owner, int how) {
        if (owner == image) EventQueue.invokeLater(this::updateScope);
    }

    @Override
    public void imageClosed(ImagePlus gone) {
        if (gone != image) return;
        EventQueue.invokeLater(() -> {
            if (!closed) remember();
            answer.complete(null);
        });
    }

    @Override
    public void imageOpened(ImagePlus opened) {
        // the lists of images keep the entries that they had when the dialog opened
    }
}
