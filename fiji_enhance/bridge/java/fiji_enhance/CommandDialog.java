package fiji_enhance;

import ij.IJ;
import ij.ImagePlus;
import ij.WindowManager;
import ij.gui.GenericDialog;
import ij.gui.MultiLineLabel;
import java.awt.Button;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.Color;
import java.awt.Component;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.Panel;
import java.awt.TextField;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** A command's dialog, built from Python's description of it. */
final class CommandDialog {
    /** What was last entered, by command and key. Macros never see it. */
    private static final Map<String, Map<String, String>> REMEMBERED = new ConcurrentHashMap<>();

    private final String command;
    private final ImagePlus image;
    private final Message form;
    private final GenericDialog dialog;
    private final Map<String, Component> inputs = new LinkedHashMap<>();
    private Checkbox previewBox;
    private MultiLineLabel status;

    CommandDialog(String command, ImagePlus image) {
        this.command = command;
        this.image = image;
        Message request = Message.request("describe", command);
        Planes.describe(request, "image", image);
        request.add("planes", image.getStackSize()).add("slices", image.getNSlices());
        form = Python.ask(request.add("frames", image.getNFrames()));
        dialog = new GenericDialog(form.text("name"));
    }

    /** Shows the dialog, and returns the request that checks what was entered. */
    Message show() {
        dialog.setInsets(0, 0, 8);
        dialog.addMessage(Failure.wrap(form.text("summary")));
        Map<String, String> remembered = REMEMBERED.getOrDefault(command, new HashMap<>());
        for (String key : form.texts("key")) addInput(key, remembered.getOrDefault(key, form.text(key + ".default")));
        try (Preview preview = new Preview(command, image)) {
            if (form.flag("preview")) {
                dialog.addCheckbox("Preview", false);
                previewBox = (Checkbox) dialog.getCheckboxes().lastElement();
            }
            if (form.flag("auto")) addAutoButton(preview);
            dialog.setInsets(4, 0, 0);
            dialog.addMessage(" \n ", null, new Color(0xB00020));
            status = (MultiLineLabel) dialog.getMessage();
            dialog.addHelp(form.text("help"));
            dialog.addDialogListener((source, event) -> {
                boolean visible = previewBox != null && previewBox.getState();
                if (event != null) preview.update(settings(), visible, this::say);
                return true;
            });
            dialog.showDialog();
        }
        if (dialog.wasCanceled()) throw Failure.cancelled();
        REMEMBERED.put(command, values());
        IJ.resetEscape();
        return settings();
    }

    private void addInput(String key, String value) {
        String label = form.text(key + ".label");
        String kind = form.text(key + ".kind");
        if (kind.equals("flag")) {
            dialog.addCheckbox(label, value.equals("true"));
            inputs.put(key, (Component) dialog.getCheckboxes().lastElement());
        } else if (kind.equals("text")) {
            dialog.addStringField(label, value, Integer.parseInt(form.text(key + ".columns")));
            inputs.put(key, (Component) dialog.getStringFields().lastElement());
        } else {
            List<String> choices = form.texts(key + ".choice");
            if (kind.equals("image")) choices = withTitles(choices);
            if (kind.equals("roi")) {
                choices = Regions.names();
                if (!choices.contains(value)) value = choices.get(Math.min(inputs.size(), choices.size() - 1));
            }
            dialog.addChoice(label, choices.toArray(new String[0]), value);
            inputs.put(key, (Component) dialog.getChoices().lastElement());
        }
    }

    /** The other images first, as a second image is seldom the current one. */
    private List<String> withTitles(List<String> choices) {
        List<String> titles = new ArrayList<>();
        for (String title : WindowManager.getImageTitles()) {
            if (!title.equals(image.getTitle())) titles.add(title);
        }
        titles.addAll(choices);
        titles.add(image.getTitle());
        return titles;
    }

    private void addAutoButton(Preview preview) {
        Button auto = new Button("Auto");
        auto.addActionListener(event -> {
            auto.setEnabled(false);
            Message settings = settings();
            Python.daemons("auto").newThread(() -> tune(settings, preview, auto)).start();
        });
        Panel panel = new Panel(new FlowLayout(FlowLayout.LEFT, 0, 0));
        panel.add(auto);
        dialog.addPanel(panel);
    }

    private void tune(Message settings, Preview preview, Button auto) {
        try {
            IJ.resetEscape();
            IJ.showStatus("Searching for parameters...");
            Job job = new Job(command, Python.ask(settings), image, preview.originals());
            Message found = Python.ask(job.request("tune", job.scope.indices, new Message()));
            EventQueue.invokeLater(() -> {
                for (String key : found.texts("key")) ((TextField) inputs.get(key)).setText(found.text(key + ".value"));
            });
            IJ.showStatus(found.text("status"));
            if (found.has("note")) IJ.log("Fiji Enhance, Auto: " + Failure.wrapNotes(found).replace('\n', ' '));
        } catch (Failure failure) {
            if (!failure.isCancellation()) say(failure.wrapped());
        } finally {
            EventQueue.invokeLater(() -> auto.setEnabled(true));
        }
    }

    private void say(String problem) {
        EventQueue.invokeLater(() -> {
            if (!dialog.isVisible()) return;
            status.setText(problem.contains("\n") ? problem : problem + " \n ");
            status.invalidate();
            Dimension needed = dialog.getPreferredSize();
            if (needed.width > dialog.getWidth() || needed.height > dialog.getHeight()) dialog.pack();
            else dialog.validate();
        });
    }

    private Map<String, String> values() {
        Map<String, String> values = new LinkedHashMap<>();
        inputs.forEach((key, input) -> {
            if (input instanceof Checkbox) values.put(key, String.valueOf(((Checkbox) input).getState()));
            else if (input instanceof Choice) values.put(key, ((Choice) input).getSelectedItem());
            else values.put(key, ((TextField) input).getText());
        });
        return values;
    }

    private Message settings() {
        Message request = Message.request("prepare", command);
        values().forEach((key, value) -> request.add("key", key).add("value", value));
        return request;
    }
}
