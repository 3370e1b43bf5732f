package fiji_enhance;

import ij.IJ;
import java.nio.channels.ByteChannel;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;

/** Asks Python, one request at a time, while the caller stays free to give up. */
final class Python {
    private static final int POLL_MILLISECONDS = 40;
    private static final int PATIENT_POLLS = 50;
    private static final ExecutorService CALLS = Executors.newSingleThreadExecutor(daemons("calls"));
    private static Worker worker;

    private Python() {}

    static ThreadFactory daemons(String name) {
        return task -> {
            Thread thread = new Thread(task, "Fiji Enhance " + name);
            thread.setDaemon(true);
            return thread;
        };
    }

    /** Esc stops the work. An interrupt, which is how a preview goes stale, only drops the reply. */
    static Message ask(Message request) {
        Route route = route();
        Future<Message> pending = CALLS.submit(() -> route.exchange(request));
        try {
            for (int polls = 1; ; polls++) {
                if (IJ.escapePressed()) {
                    if (pending.cancel(false)) route.abort();
                    throw Failure.cancelled();
                }
                try {
                    Message reply = pending.get(POLL_MILLISECONDS, TimeUnit.MILLISECONDS);
                    if (polls > PATIENT_POLLS) IJ.showStatus("");
                    if (reply.has("error")) throw new Failure(reply.text("error"));
                    return reply;
                } catch (TimeoutException stillWorking) {
                    if (polls == PATIENT_POLLS) {
                        IJ.showStatus("Working; Esc cancels. A first use compiles kernels, once.");
                    }
                }
            }
        } catch (InterruptedException stale) {
            pending.cancel(false);
            throw Failure.cancelled();
        } catch (ExecutionException failed) {
            Throwable cause = failed.getCause();
            if (cause instanceof OutOfMemoryError) throw (OutOfMemoryError) cause;
            throw cause instanceof Failure ? (Failure) cause : new Failure("Python failed: " + cause);
        }
    }

    @SuppressWarnings("unchecked")
    private static synchronized Route route() {
        Object handler = IJ.getProperty(InProcess.PROPERTY);
        if (handler != null) return new InProcess((Consumer<ByteChannel>) handler);
        if (worker == null) worker = new Worker();
        return worker;
    }
}
