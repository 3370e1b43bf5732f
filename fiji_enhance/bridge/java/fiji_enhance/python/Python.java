package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Threads;
import fiji_enhance.setup.Installation;
import fiji_enhance.setup.Warming;
import ij.IJ;
import java.io.IOException;
import java.nio.channels.ByteChannel;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;

/**
 * A connection to Python, which sends one request at a time on a thread of its own, so that the caller can cancel.
 *
 * <p>Cancelling may kill the worker process. So folder runs, which go on between requests, have a connection and a
 * worker of their own.
 */
public final class Python {
    public static final Python IMAGES = new Python("images");
    static final Python FOLDERS = new Python("folders");

    private static final int POLL_MILLISECONDS = 40;
    /**
     * The time for which a request that is no longer wanted may run. It is about as long as a new worker takes to
     * start.
     */
    private static final int GRACE_MILLISECONDS = 2000;

    private final ExecutorService calls;
    private Worker worker;

    private Python(String name) {
        calls = Executors.newSingleThreadExecutor(Threads.daemons(name));
    }

    /**
     * Sends a request, and returns the reply. Throws a Failure if Python reports an error, if the waiter cancels,
     * or if the thread is interrupted.
     */
    public Message ask(Message request, Waiter waiter) {
        Call call = new Call(route(), request);
        Future<Message> pending = calls.submit(call);
        String reported = "";
        try {
            while (!waiter.isCancelled()) {
                try {
                    Message reply = pending.get(POLL_MILLISECONDS, TimeUnit.MILLISECONDS);
                    if (reply.has("error")) throw new Failure(reply.text("error"), true);
                    return reply;
                } catch (TimeoutException stillWorking) {
                    String status = call.status;
                    if (!status.equals(reported)) waiter.reportStatus(status);
                    reported = status;
                }
            }
            call.drop(0);
        } catch (InterruptedException unwanted) {
            call.drop(GRACE_MILLISECONDS);
        } catch (ExecutionException failed) {
            Throwable cause = failed.getCause();
            if (cause instanceof OutOfMemoryError) throw (OutOfMemoryError) cause;
            throw cause instanceof Failure ? (Failure) cause : new Failure("Python failed: " + cause);
        } finally {
            if (!reported.isEmpty()) waiter.reportStatus("");
        }
        throw Failure.cancelled();
    }

    /** Sends a request without waiting for its reply. */
    public void tell(Message request) {
        calls.submit(new Call(route(), request));
    }

    public static boolean isRunning() {
        return IJ.getProperty(InProcess.PROPERTY) != null || IMAGES.hasWorker() || FOLDERS.hasWorker();
    }

    /** Ends the workers and the background compilation. The next request starts whichever Python is set up by then. */
    public static void stop() {
        IMAGES.stopWorker();
        FOLDERS.stopWorker();
        Warming.stop();
    }

    private synchronized boolean hasWorker() {
        return worker != null && worker.isRunning();
    }

    private synchronized void stopWorker() {
        if (worker != null) worker.abort();
    }

    /** Returns the route to the Python that started this JVM, if one did, and otherwise the route to a worker. */
    @SuppressWarnings("unchecked")
    private synchronized Route route() {
        Object handler = IJ.getProperty(InProcess.PROPERTY);
        if (handler != null) return new InProcess((Consumer<ByteChannel>) handler);
        if (worker == null) worker = new Worker(Installation::find);
        return worker;
    }

    /** One queued request. It cannot end while its lock is held, so cancelling it never aborts the next request. */
    private static final class Call implements Callable<Message> {
        volatile String status = "waiting for an earlier request";

        private final Route route;
        private final Message request;
        private boolean dropped;
        private boolean running;
        private long startedAt;

        Call(Route route, Message request) {
            this.route = route;
            this.request = request;
        }

        @Override
        public Message call() throws IOException {
            synchronized (this) {
                if (dropped) return null;
                running = true;
                startedAt = System.currentTimeMillis();
            }
            try {
                status = "";
                return route.exchange(request, clause -> status = clause);
            } finally {
                synchronized (this) {
                    running = false;
                    notifyAll();
                }
            }
        }

        /**
         * Cancels the request. If it has started, it is aborted unless it ends within {@code graceMilliseconds} of
         * its start.
         */
        synchronized void drop(int graceMilliseconds) {
            dropped = true;
            try {
                long left = startedAt + graceMilliseconds - System.currentTimeMillis();
                if (running && left > 0) wait(left);
            } catch (InterruptedException impatient) {
                // then it is stopped at once
            }
            if (running) route.abort();
        }
    }
}
