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
 * Asks Python, one request at a time, while the caller stays free to give up.
 *
 * <p>Giving up may kill a worker. So work on folders, which goes on between requests, has a worker of its own.
 */
public final class Python {
    public static final Python IMAGES = new Python("images");
    static final Python FOLDERS = new Python("folders");

    private static final int POLL_MILLISECONDS = 40;
    /** An unwanted request may run for about as long as a new worker would take to start. */
    private static final int GRACE_MILLISECONDS = 2000;

    private final ExecutorService calls;
    private Worker worker;

    private Python(String name) {
        calls = Executors.newSingleThreadExecutor(Threads.daemons(name));
    }

    public Message ask(Message request, Waiter waiter) {
        Call call = new Call(route(), request);
        Future<Message> pending = calls.submit(call);
        String heard = "";
        try {
            while (!waiter.givesUp()) {
                try {
                    Message reply = pending.get(POLL_MILLISECONDS, TimeUnit.MILLISECONDS);
                    if (reply.has("error")) throw new Failure(reply.text("error"), true);
                    return reply;
                } catch (TimeoutException stillWorking) {
                    String status = call.status;
                    if (!status.equals(heard)) waiter.hear(status);
                    heard = status;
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
            if (!heard.isEmpty()) waiter.hear("");
        }
        throw Failure.cancelled();
    }

    /** For what needs no answer. */
    public void tell(Message request) {
        calls.submit(new Call(route(), request));
    }

    public static boolean isRunning() {
        return IJ.getProperty(InProcess.PROPERTY) != null || IMAGES.hasWorker() || FOLDERS.hasWorker();
    }

    /** The next request starts whichever Python is set up by then. */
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

    @SuppressWarnings("unchecked")
    private synchronized Route route() {
        Object handler = IJ.getProperty(InProcess.PROPERTY);
        if (handler != null) return new InProcess((Consumer<ByteChannel>) handler);
        if (worker == null) worker = new Worker(Installation::find);
        return worker;
    }

    /** One request. Under its lock it cannot end, so dropping it never hits the next one. */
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
