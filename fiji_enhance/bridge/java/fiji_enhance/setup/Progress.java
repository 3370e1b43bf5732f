package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Screen;
import ij.IJ;
import java.awt.BorderLayout;
import java.awt.Dimension;
import java.awt.EventQueue;
import java.util.concurrent.CompletableFuture;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.JProgressBar;

/** The progress of a set-up: a bar with a Cancel button or, if ImageJ has no window, a printed line for each stage. */
public final class Progress implements AutoCloseable {
    private final CompletableFuture<Boolean> closed = new CompletableFuture<>();
    private final boolean watched = !Failure.nobodyIsWatching();
    private JLabel label;
    private JProgressBar bar;
    private String stage = "";

    public Progress(String title) {
        if (watched) EventQueue.invokeLater(() -> open(title));
    }

    private void open(String title) {
        JPanel content = new JPanel(new BorderLayout(10, 8));
        content.add(label = new JLabel(" "), BorderLayout.NORTH);
        content.add(bar = new JProgressBar(0, 1000), BorderLayout.CENTER);
        content.add(Screen.button("Cancel", this::close), BorderLayout.EAST);
        bar.setPreferredSize(new Dimension(380, 16));
        Screen.show(Screen.window(title, content, closed), null);
    }

    public synchronized void show(String text, double fraction) {
        if (watched) {
            EventQueue.invokeLater(() -> {
                label.setText(text);
                bar.setValue((int) (1000 * fraction));
            });
        } else if (!text.equals(stage)) {
            System.err.println("Fiji Enhance: " + text);
        }
        stage = text;
    }

    /** Waits a moment, and throws a cancellation if the user has cancelled or pressed Esc. */
    void pause() {
        IJ.wait(50);
        if (closed.isDone() || IJ.escapePressed()) throw Failure.cancelled();
    }

    @Override
    public void close() {
        closed.complete(true);
    }
}
