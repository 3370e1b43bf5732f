package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import ij.IJ;
import java.util.Deque;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A running task that shows in ImageJ's status line. ImageJ has one Esc key for all tasks, and of ours it stops
 * only the newest.
 */
public final class Activity implements Waiter, AutoCloseable {
    private static final Deque<Activity> RUNNING = new ConcurrentLinkedDeque<>();
    private static final Pattern PER_CENT = Pattern.compile("(\\d{1,3})%$");

    private final String name;
    private boolean stopped;

    public Activity(String name) {
        this.name = name;
        RUNNING.addLast(this);
        reportStatus("");
    }

    /** Sends one request to Python as an activity of its own, and returns the reply. */
    public static Message ask(Message request) {
        try (Activity activity = new Activity("Fiji Enhance")) {
            return Python.IMAGES.ask(request, activity);
        }
    }

    /** Throws if any activity is running. */
    public static void requireNone() {
        Activity other = RUNNING.peekLast();
        if (other != null) throw new Failure(other.name + " is still running. Wait until it ends, or stop it with Esc.");
    }

    @Override
    public void reportStatus(String status) {
        if (RUNNING.peekLast() != this) return;
        IJ.showStatus(name + ": " + (status.isEmpty() ? "working" : status) + "...");
        Matcher share = PER_CENT.matcher(status);
        if (share.find()) IJ.showProgress(Integer.parseInt(share.group(1)), 101);
    }

    @Override
    public boolean isCancelled() {
        if (!stopped && IJ.escapePressed() && RUNNING.peekLast() == this) {
            stopped = true;
            if (RUNNING.size() > 1) IJ.resetEscape();
        }
        return stopped;
    }

    @Override
    public void close() {
        RUNNING.remove(this);
        IJ.showProgress(1.0);
        IJ.showStatus("");
    }
}
