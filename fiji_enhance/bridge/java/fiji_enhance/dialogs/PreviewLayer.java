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
 * A picture that is painted over an image's pixels and under its outlines, without being part of the image.
 *
 * <p>The layer takes the place of the canvas's "Show All" list, the only place where ImageJ paints something that
 * the image does not own. Other threads, such as one that saves the image, still find the ROI Manager's outlines
 * there. Use this class on the event thread.
 */
final class PreviewLayer {
    private static final Color SIGN = new Color(0xFFD54F);

    private final ImagePlus image;
    private final Runnable whenPainted;
    private final Overlay standIn = new StandIn();
    /**
     * The listener that installs the layer again before each painting, as the ROI Manager may have put its own list
     * back.
     */
    private final AWTEventListener beforePainting = this::beforePainting;
    private ImageCanvas canvas;
    /** The ROI Manager's "Show All" list, which the layer has replaced, or null. */
    private volatile Overlay outlines;
    /** The image's overlay, if it has labels. ImageJ switches them off whenever it paints a "Show All" list. */
    private volatile Overlay labelled;
    private Image picture;
    private Rectangle place;
    private Position pictured;
    private String sign = "";
    private boolean showsOriginal;

    PreviewLayer(ImagePlus image, Runnable whenPainted) {
        this.image = image;
        this.whenPainted = whenPainted;
    }

    /**
     * Shows a picture at {@code place}, which is in image pixels, for as long as the window shows the planes of
     * {@code pictured}.
     */
    void show(Image picture, Rectangle place, Position pictured) {
        this.picture = picture;
        this.place = place;
        this.pictured = pictured;
        attach();
        if (canvas != null) canvas.repaint();
    }

    /** Shows a short text in the bottom left corner, or removes it if the text is "". */
    void setSign(String words) {
        attach();
        if (canvas != null && !words.equals(sign)) canvas.repaint();
        sign = words;
    }

    /** Lets the image's own pixels show for a while. The picture is kept, and so comes back at once. */
    void showOriginal(boolean showsOriginal) {
        this.showsOriginal = showsOriginal;
        if (canvas != null) canvas.repaint();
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
        replaceShowAllList();
    }

    /**
     * Installs the layer as the "Show All" list. Any other list found there is the ROI Manager's newest, and is
     * kept.
     */
    private void replaceShowAllList() {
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
        if (covers && !showsOriginal) {
            int left = canvas.screenX(place.x);
            int top = canvas.screenY(place.y);
            int width = canvas.screenX(place.x + place.width) - left;
            graphics.drawImage(picture, left, top, width, canvas.screenY(place.y + place.height) - top, null);
        }
        paintOutlines(graphics);
        if (showsOriginal) paintSign(graphics, "Original");
        else if (!covers || !sign.isEmpty()) paintSign(graphics, sign.isEmpty() ? Preview.COMPUTING : sign);
    }

    /**
     * Paints the overlay and the ROI Manager's outlines over the preview. This calls ImageJ's own private method,
     * with the canvas's original list put back meanwhile.
     */
    private void paintOutlines(Graphics graphics) {
        replaceShowAllList(); // a macro may have shown outlines since this painting began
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
            replaceShowAllList();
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

    /**
     * The replacement for the "Show All" list. The event thread finds our painter in it, and all other threads the
     * ROI Manager's outlines.
     */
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
