package fiji_enhance.common;

import ij.IJ;
import ij.Prefs;
import ij.gui.GUI;
import java.awt.BorderLayout;
import java.awt.Component;
import java.awt.Container;
import java.awt.Dimension;
import java.awt.Rectangle;
import java.awt.Window;
import java.awt.event.FocusAdapter;
import java.awt.event.FocusEvent;
import java.awt.event.FocusListener;
import javax.swing.BorderFactory;
import javax.swing.JComponent;
import javax.swing.JMenu;
import javax.swing.JPanel;
import javax.swing.JScrollPane;
import javax.swing.JViewport;
import javax.swing.SwingUtilities;

/** The sizes of our windows, which follow ImageJ's GUI scale and never exceed the screen. */
public final class Sizing {
    private static final String PREPARED = "fiji_enhance.prepared";
    private static final int SCROLL_BAR = 20;
    private static final FocusListener SCROLL_INTO_VIEW = new FocusAdapter() {
        @Override
        public void focusGained(FocusEvent event) {
            Container parent = event.getComponent().getParent();
            if (parent instanceof JComponent) ((JComponent) parent).scrollRectToVisible(event.getComponent().getBounds());
        }
    };

    private Sizing() {}

    /** Returns a length under the GUI scale of Edit > Options > Appearance. */
    public static int scaled(int points) {
        return (int) Math.round(points * Prefs.getGuiScale());
    }

    /** Scales the fonts in a component, once each, and lets its parts scroll into view when they get the focus. */
    public static void prepare(Component component) {
        if (component instanceof Container) {
            Component[] parts = component instanceof JMenu ? ((JMenu) component).getMenuComponents() : ((Container) component).getComponents();
            for (Component part : parts) prepare(part);
        }
        if (!(component instanceof JComponent) || ((JComponent) component).getClientProperty(PREPARED) != null) return;
        ((JComponent) component).putClientProperty(PREPARED, true);
        if (!(component.getParent() instanceof JViewport)) component.addFocusListener(SCROLL_INTO_VIEW);
        if (component.isFontSet() && Prefs.getGuiScale() != 1) {
            component.setFont(component.getFont().deriveFont((float) (component.getFont().getSize2D() * Prefs.getGuiScale())));
        }
    }

    /** Returns a pane that shows a component at its top, and scrolls if the screen is too small for it. */
    public static JScrollPane scrollable(JComponent component) {
        JPanel top = new JPanel(new BorderLayout());
        top.add(component, BorderLayout.NORTH);
        JScrollPane pane = new JScrollPane(top) {
            private static final long serialVersionUID = 1L;

            @Override
            public boolean isValidateRoot() {
                return false; // otherwise the window would not learn that the component has grown
            }
        };
        pane.setBorder(BorderFactory.createEmptyBorder());
        pane.getVerticalScrollBar().setUnitIncrement(SCROLL_BAR);
        return pane;
    }

    /** Gives a window the size that its content prefers, as far as the screen allows. */
    public static void fit(Window window) {
        resize(window, new Dimension());
    }

    /**
     * Enlarges the open window of a component until its content fits. It never shrinks, which would move the buttons
     * under the mouse.
     */
    public static void makeRoom(Component component) {
        Window window = SwingUtilities.getWindowAncestor(component);
        if (window != null && window.isVisible()) resize(window, window.getSize());
    }

    /** Returns the part of a window's screen that task bars leave free, or that of ImageJ's if it is not shown yet. */
    public static Rectangle screenOf(Window window) {
        return GUI.getMaxWindowBounds(window != null && window.isVisible() ? window : IJ.getInstance());
    }

    private static void resize(Window window, Dimension least) {
        prepare(window);
        if (!window.isDisplayable()) window.pack(); // only then does it know its borders
        Rectangle screen = screenOf(window);
        Dimension wanted = window.getPreferredSize();
        int width = Math.min(Math.max(wanted.width + (wanted.height > screen.height ? SCROLL_BAR : 0), least.width), screen.width);
        int height = Math.min(Math.max(wanted.height, least.height), screen.height);
        if (width != window.getWidth() || height != window.getHeight()) {
            int left = Math.min(window.getX(), screen.x + screen.width - width);
            window.setBounds(left, Math.min(window.getY(), screen.y + screen.height - height), width, height);
        }
        window.validate();
    }
}
