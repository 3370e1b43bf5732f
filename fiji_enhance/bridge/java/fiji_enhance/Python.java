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
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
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

    /** Esc stops the work. */
    static Message ask(Message request) {
        return ask(request, IJ::escapePressed);
    }

    /** An interrupt drops the reply, and stops the work only if it has been long. */
    static Message askWithoutEscape(Message request) {
        return ask(request, () -> false);
    }

    private static Message ask(Message request, BooleanSupplier givenUp) {
        Route route = route();
        AtomicBoolean running = new AtomicBoolean();
        Future<Message> pending = CALLS.submit(() -> {
            running.set(true);
            try {
                return route.exchange(request);
            } finally {
                running.set(false);
            }
        });
        int polls = 0;
        try {
            while (!givenUp.getAsBoolean()) {
                try {
                    Message reply = pending.get(POLL_MILLISECONDS, TimeUnit.MILLISECONDS);
                    if (polls >= PATIENT_POLLS) IJ.showStatus("");
                    if (reply.has("error")) throw new Failure(reply.text("error"), true);
                    return reply;
                } catch (TimeoutException stillWorking) {
                    if (++polls == PATIENT_POLLS) IJ.showStatus("Working. A first use compiles kernels, once.");
                }
            }
            polls = PATIENT_POLLS;
        } catch (InterruptedException unwanted) {
            // given up below
        } catch (ExecutionException failed) {
            Throwable cause = failed.getCause();
            if (cause instanceof OutOfMemoryError) throw (OutOfMemoryError) cause;
            throw cause instanceof Failure ? (Failure) cause : new Failure("Python failed: " + cause);
        }
        pending.cancel(false);
        if (running.get() && polls >= PATIENT_POLLS) route.abort();
        throw Failure.cancelled();
    }

    /** For what needs no answer. */
    static void tell(Message request) {
        Route route = route();
        CALLS.submit(() -> route.exchange(request));
    }

    static synchronized boolean isRunning() {
        return IJ.getProperty(InProcess.PROPERTY) != null || worker != null && worker.isRunning();
    }

    /** The next request starts whichever Python is set up by then. */
    static synchronized void stop() {
        if (worker != null) worker.abort();
    }

    @SuppressWarnings("unchecked")
    private static synchronized Route route() {
        Object handler = IJ.getProperty(InProcess.PROPERTY);
        if (handler != null) return new InProcess((Consumer<ByteChannel>) handler);
        if (worker == null) worker = new Worker(Installation::find);
        return worker;
    }
}
