package fiji_enhance.dialogs;

import ij.ImagePlus;
import java.awt.Component;
import java.awt.KeyEventDispatcher;
import java.awt.KeyboardFocusManager;
import java.awt.Window;
import java.awt.event.KeyEvent;
import java.beans.PropertyChangeListener;
import java.util.function.Consumer;
import javax.swing.SwingUtilities;
import javax.swing.text.JTextComponent;

/**
 * The key O, which shows the original for as long as it is held. It works in a dialog, except where text is typed,
 * and in the image's window, where ImageJ would take it for File > Open.
 */
final class OriginalKey implements KeyEventDispatcher {
    private final KeyboardFocusManager keyboard = KeyboardFocusManager.getCurrentKeyboardFocusManager();
    private final ImagePlus image;
    private final Window dialog;
    private final Consumer<Boolean> held;
    /** The release of the key is never reported if another program gets the focus meanwhile. */
    private final PropertyChangeListener focusMoved;

    OriginalKey(ImagePlus image, Window dialog, Consumer<Boolean> held) {
        this.image = image;
        this.dialog = dialog;
        this.held = held;
        focusMoved = event -> held.accept(false);
        keyboard.addKeyEventDispatcher(this);
        keyboard.addPropertyChangeListener("focusedWindow", focusMoved);
    }

    void close() {
        keyboard.removeKeyEventDispatcher(this);
        keyboard.removePropertyChangeListener("focusedWindow", focusMoved);
    }

    @Override
    public boolean dispatchKeyEvent(KeyEvent event) {
        if (event.getKeyCode() != KeyEvent.VK_O) return false;
        if (event.getID() == KeyEvent.KEY_RELEASED) held.accept(false);
        Component source = event.getComponent();
        Window window = source instanceof Window ? (Window) source : SwingUtilities.getWindowAncestor(source);
        boolean isOurs = window == dialog ? !(source instanceof JTextComponent) : window == image.getWindow();
        if (!isOurs || event.getModifiersEx() != 0 || event.getID() != KeyEvent.KEY_PRESSED) return false;
        held.accept(true);
        event.consume(); // not returned as handled, as another dialog on this image may have the preview
        return false;
    }
}
