package fiji_enhance.dialogs;

import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.images.ImageChange;
import fiji_enhance.images.Planes;
import fiji_enhance.images.Position;
import fiji_enhance.images.Scope;
import ij.ImagePlus;
import java.util.Map;
import javax.swing.JCheckBox;
import javax.swing.JLabel;

/**
 * The line of a dialog that says which planes OK will change. It also keeps the boxes "stack", "volume" and "new"
 * consistent with one another.
 */
final class ScopeRow {
    final JLabel label = new JLabel();

    private final ImagePlus image;
    private final int width;
    private final JCheckBox all;
    private final JCheckBox volume;
    private final JCheckBox newImage;
    private final boolean hasVolumeBox;
    private Message plan = new Message();
    private boolean alwaysNew;
    private boolean allBeforeVolume;
    private boolean wasUndoable = true;
    private boolean tickedNewImage;

    ScopeRow(ImagePlus image, Map<String, Field> fields, int width) {
        this.image = image;
        this.width = width;
        all = boxFor(fields.get("stack"));
        volume = boxFor(fields.get("volume"));
        hasVolumeBox = fields.containsKey("volume");
        newImage = boxFor(fields.get("new"));
        alwaysNew = !fields.containsKey("new") || !Planes.isWritable(image);
    }

    /** Returns a field's check box or, if the dialog lacks the field, a box that is never shown. */
    private static JCheckBox boxFor(Field field) {
        return field == null ? new JCheckBox() : (JCheckBox) field.component;
    }

    /**
     * Returns whether this class ticked "new image" itself, in which case it must not be remembered as the user's
     * choice.
     */
    boolean hasTickedNewImage() {
        return tickedNewImage && newImage.isSelected();
    }

    /**
     * Takes from the plan whether the command works on a volume and makes a new image. A recipe says this in its
     * text, not by boxes.
     */
    void follow(Message plan) {
        this.plan = plan;
        if (!hasVolumeBox) volume.setSelected(plan.flag("volume"));
        alwaysNew = !plan.text("output").equals("filter") || !Planes.isWritable(image);
    }

    /**
     * Updates the sentence and the boxes. "stack" is ticked and locked while the volume is the whole stack, and
     * "new" is ticked when the change becomes too large to undo.
     */
    void update() {
        Position position = new Position(image);
        boolean volumeIsAll = volume.isSelected() && new Scope(image, position, false, true).indices.size() == image.getStackSize();
        if (volumeIsAll && all.isEnabled()) allBeforeVolume = all.isSelected();
        if (volumeIsAll) all.setSelected(true);
        else if (!all.isEnabled()) all.setSelected(allBeforeVolume);
        all.setEnabled(!volumeIsAll);

        Scope scope = new Scope(image, position, all.isSelected(), volume.isSelected(), plan.flag("all_channels"));
        boolean undoable = alwaysNew || ImageChange.canBeUndone(image, scope);
        if (wasUndoable && !undoable) {
            tickedNewImage = !newImage.isSelected();
            newImage.setSelected(true);
        } else if (undoable && tickedNewImage) {
            tickedNewImage = false;
            newImage.setSelected(false);
        }
        wasUndoable = undoable;
        label.setText(Screen.html(sentence(scope.inWords(plan.texts("changed_channel")), position.selection != null, undoable), width));
    }

    private String sentence(String planes, boolean hasSelection, boolean undoable) {
        if (alwaysNew || newImage.isSelected()) {
            return "OK makes a new image from " + planes + (hasSelection ? ", changed within the selection." : ".");
        }
        return "OK changes " + planes + (hasSelection ? ", within the selection." : ".")
                + (undoable ? "" : " Undo cannot take back so much.");
    }
}
