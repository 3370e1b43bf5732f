package fiji_enhance.dialogs;

import fiji_enhance.images.Position;
import ij.ImagePlus;
import ij.Prefs;
import ij.gui.ImageCanvas;
import ij.gui.Overlay;
import ij.gui.Roi;
import java.awt.AWTEvent;
import java.awt.Color;
import java.awt.EventQueue;
import java.awt.Font;
import java.awt.FontMetrics;
import java.awt.Graphics;
import java.awt.Image;
import java.awt.Rectangle;
import java.awt.Toolkit;
import java.awt.event.AWTEventListener;
import java.lang.reflect.Method;

/**
 * A picture that is painted over an image's pixels and under its outlines, and is no part of the image.
 *
 * <p>It takes the place of the canvas's "Show All" list, the one place where ImageJ paints what an image
 * does not own. Other threads, such as one that saves, still find the ROI Manager's outlines there.
 * Use it on the event thread.
 */
final class PreviewLayer {
    private static final Color SIGN = new Color(0xFFD54F);

    private final ImagePlus image;
    private final Runnable whenPainted;
    private final Overlay standIn = new StandIn();
    /** The ROI Manager may have put its list back since the last painting. */
    private final AWTEventListener beforePainting = this::beforePainting;
    private ImageCanvas canvas;
    private volatile Overlay outlines;
    /** The image's overlay, if it has labels. ImageJ switches them off whenever it paints a "Show All" list. */
    private volatile Overlay labelled;
    private Image picture;
    private Rectangle place;
    private Position pictured;
    private String sign = "";

    PreviewLayer(ImagePlus image, Runnable whenPainted) {
        this.image = image;
        this.whenPainted = whenPainted;
    }

    /** `place` is in the image's pixels. The picture shows only while the planes of `pictured` do. */
    void show(Image picture, Rectangle place, Position pictured) {
        this.picture = picture;
        this.place = place;
        this.pictured = pictured;
        attach();
        if (canvas != null) canvas.repaint();
    }

    /** Words in a corner, or "" for none. */
    void setSign(String words) {
        attach();
        if (canvas != null && !words.equals(sign)) canvas.repaint();
        sign = words;
    }

    void hide() {
        picture = null;
        sign = "";
        detach();
    }

    private void attach() {
        if (canvas != image.getCanvas()) {
            detach();
            canvas = image.getCanvas();
            if (canvas != null) Toolkit.getDefaultToolkit().addAWTEventListener(beforePainting, AWTEvent.PAINT_EVENT_MASK);
        }
        if (canvas == null) return;
        Overlay overlay = image.getOverlay();
        labelled = overlay != null && overlay.getDrawLabels() ? overlay : null;
        takeListsPlace();
    }

    /** Whatever else is in the list's place has just been put there by the ROI Manager. */
    private void takeListsPlace() {
        Overlay found = canvas.getShowAllList();
        canvas.setShowAllList(standIn);
        if (found != standIn) outlines = found;
    }

    private void detach() {
        if (canvas == null) return;
        Toolkit.getDefaultToolkit().removeAWTEventListener(beforePainting);
        if (canvas.getShowAllList() == standIn) canvas.setShowAllList(outlines);
        canvas.repaint();
        canvas = null;
    }

    private void beforePainting(AWTEvent event) {
        if (canvas != null && event.getSource() == image.getCanvas()) attach();
    }

    private void restoreLabels() {
        Overlay overlay = labelled;
        if (overlay != null) overlay.drawLabels(true);
    }

    private void paint(Graphics graphics) {
        if (canvas == null) return;
        restoreLabels();
        whenPainted.run();
        boolean covers = picture != null && pictured.showsSamePlanesAs(new Position(image));
        if (covers) {
            int left = canvas.screenX(place.x);
            int top = canvas.screenY(place.y);
            int width = canvas.screenX(place.x + place.width) - left;
            graphics.drawImage(picture, left, top, width, canvas.screenY(place.y + place.height) - top, null);
        }
        paintOutlines(graphics);
        if (!covers || !sign.isEmpty()) paintSign(graphics, sign.isEmpty() ? Preview.COMPUTING : sign);
    }

    /** By ImageJ's own code, which has no public door, and with the canvas as it is without us. */
    private void paintOutlines(Graphics graphics) {
        takeListsPlace(); // a macro may have shown outlines since this painting began
        canvas.setShowAllList(outlines);
        try {
            Method draw = ImageCanvas.class.getDeclaredMethod("drawOverlay", Overlay.class, Graphics.class);
            draw.setAccessible(true);
            for (Overlay each : new Overlay[] {image.getOverlay(), outlines}) {
                if (each != null) draw.invoke(canvas, each, graphics);
            }
        } catch (ReflectiveOperationException changed) {
            paintSign(graphics, "Outlines are hidden by the preview");
        } finally {
            takeListsPlace();
        }
    }

    private void paintSign(Graphics graphics, String words) {
        graphics.setFont(new Font(Font.SANS_SERIF, Font.BOLD, (int) (12 * Prefs.getGuiScale())));
        FontMetrics letters = graphics.getFontMetrics();
        int bottom = Math.min(canvas.getHeight(), canvas.screenY(image.getHeight()));
        graphics.setColor(SIGN);
        graphics.fillRect(0, bottom - letters.getHeight() - 4, letters.stringWidth(words) + 10, letters.getHeight() + 4);
        graphics.setColor(Color.BLACK);
        graphics.drawString(words, 5, bottom - letters.getDescent() - 2);
    }

    /** To the event thread it holds our painter, and to all others the ROI Manager's outlines. */
    private final class StandIn extends Overlay {
        private final Roi painter = new Roi(0, 0, 1, 1) {
            private static final long serialVersionUID = 1L;

            @Override
            public void drawOverlay(Graphics graphics) {
                paint(graphics);
            }
        };

        StandIn() {
            selectable(false);
        }

        @Override
        public int size() {
            if (EventQueue.isDispatchThread()) return 1;
            restoreLabels(); // Flatten paints too
            return outlines == null ? 0 : outlines.size();
        }

        @Override
        public Roi get(int index) {
            return EventQueue.isDispatchThread() ? painter : outlines.get(index);
        }
    }
}
