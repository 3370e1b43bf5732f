package fiji_enhance;

import ij.ImagePlus;
import ij.gui.ImageCanvas;
import ij.gui.Overlay;
import ij.gui.Roi;
import java.awt.EventQueue;
import java.awt.Graphics;
import java.awt.Image;
import java.awt.Rectangle;

/**
 * A picture that is painted over an image's window, and is no part of the image.
 *
 * <p>It rides on the canvas's "Show All" list, the one place where ImageJ paints what an image does
 * not own. Saving reads that list too, from another thread, and there finds what was in it before.
 * Use it on the event thread.
 */
final class Veil {
    private final ImagePlus image;
    private final Runnable whenPainted;
    private ImageCanvas canvas;
    private Overlay own;
    private Overlay before;
    private Image picture;
    private Rectangle place;

    Veil(ImagePlus image, Runnable whenPainted) {
        this.image = image;
        this.whenPainted = whenPainted;
    }

    /** `place` is in the image's pixels. */
    void show(Image picture, Rectangle place) {
        this.picture = picture;
        this.place = place;
        if (canvas != image.getCanvas() || canvas != null && canvas.getShowAllList() != own) {
            hide();
            attach();
        }
        if (canvas != null) canvas.repaint();
    }

    void hide() {
        if (canvas == null) return;
        if (canvas.getShowAllList() == own) canvas.setShowAllList(before);
        canvas.repaint();
        canvas = null;
    }

    private void attach() {
        canvas = image.getCanvas();
        if (canvas == null) return;
        Overlay hidden = before = canvas.getShowAllList();
        Roi painter = new Roi(0, 0, 1, 1) {
            private static final long serialVersionUID = 1L;

            @Override
            public void drawOverlay(Graphics graphics) {
                paint(graphics);
            }
        };
        own = new Overlay(painter) {
            @Override
            public int size() {
                return EventQueue.isDispatchThread() ? 1 : hidden == null ? 0 : hidden.size();
            }

            @Override
            public Roi get(int index) {
                return EventQueue.isDispatchThread() ? painter : hidden.get(index);
            }
        };
        own.selectable(false);
        canvas.setShowAllList(own);
    }

    private void paint(Graphics graphics) {
        if (canvas == null) return;
        int left = canvas.screenX(place.x);
        int top = canvas.screenY(place.y);
        int width = canvas.screenX(place.x + place.width) - left;
        graphics.drawImage(picture, left, top, width, canvas.screenY(place.y + place.height) - top, null);
        whenPainted.run();
    }
}
