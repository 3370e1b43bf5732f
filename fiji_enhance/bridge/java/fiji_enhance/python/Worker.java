package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.setup.Installation;
import fiji_enhance.setup.Warming;
import ij.IJ;
import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** The route to one long-lived Python process, over its standard input and output. */
public final class Worker implements Route {
    private final Supplier<Installation> installations;
    private volatile Process process;
    private Thread errorReader;
    private volatile String lastErrorLine = "";

    public Worker(Supplier<Installation> installations) {
        this.installations = installations;
        // The worker also ends by itself when its input closes, should this JVM be killed.
        Runtime.getRuntime().addShutdownHook(new Thread(this::abort));
    }

    @Override
    public Message exchange(Message request, Consumer<String> status) {
        if (!isRunning()) {
            status.accept("starting Python");
            start();
            status.accept("");
        }
        try {
            lastErrorLine = "";
            Conversation conversation = new Conversation(request);
            for (Message next = request; ; ) {
                next.writeTo(new DataOutputStream(process.getOutputStream()));
                Message reply = read();
                for (; reply.has("meanwhile"); reply = read()) status.accept(reply.text("meanwhile"));
                if (!Conversation.isCall(reply)) return conversation.withEarlyParts(reply);
                next = conversation.answer(reply);
            }
        } catch (IOException error) {
            throw new Failure("The Python worker stopped" + stop() + ". Your images are unchanged, and "
                    + "the next command starts a new worker. If memory ran out, process fewer slices.");
        } catch (RuntimeException | Error error) {
            stop(); // half a message is left in the pipe
            throw error;
        }
    }

    @Override
    public void abort() {
        Process running = process;
        if (running == null) return;
        try {
            running.destroyForcibly().waitFor(5, TimeUnit.SECONDS); // wait, so that the next request cannot go to it
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
    }

    public boolean isRunning() {
        return process != null && process.isAlive();
    }

    private Message read() throws IOException {
        return Message.readFrom(new DataInputStream(process.getInputStream()));
    }

    /** Starts the process and waits for its greeting. Warns in the Log if its version is not that of the menu. */
    public void start() {
        Installation installation = installations.get();
        if (installation == null) throw Installation.missing();
        try {
            process = installation.module("fiji_enhance.bridge.worker").start();
        } catch (IOException error) {
            throw new Failure("Fiji Enhance was set up with the Python at " + installation.python
                    + ", which has moved or cannot be started. " + installation.remedy());
        }
        watchErrors(process.getErrorStream());
        try {
            String version = read().text("version");
            if (installation.version != null && !version.equals(installation.version)) {
                IJ.log("Fiji Enhance: the menu is that of version " + installation.version
                        + ", but Python now has version " + version + ". " + installation.remedy());
            }
            Warming.resume(installation);
        } catch (IOException error) {
            throw new Failure("The Python at " + installation.python + " could not start Fiji Enhance" + stop()
                    + ". " + installation.remedy());
        }
    }

    /**
     * Reads the worker's standard error in the background, and keeps its last line. An unread pipe would fill up
     * and block the worker.
     */
    private void watchErrors(InputStream errors) {
        errorReader = new Thread(() -> {
            try (BufferedReader lines = new BufferedReader(new InputStreamReader(errors, StandardCharsets.UTF_8))) {
                for (String line; (line = lines.readLine()) != null; ) {
                    if (!line.trim().isEmpty()) lastErrorLine = line.trim();
                }
            } catch (IOException closed) {
                // the worker has ended
            }
        }, "Fiji Enhance worker errors");
        errorReader.setDaemon(true);
        errorReader.start();
    }

    /** Ends the worker, and returns its exit status and last error line in brackets, for use in a message. */
    private String stop() {
        try {
            if (process.waitFor(1, TimeUnit.SECONDS)) errorReader.join(1000);
            int status = process.destroyForcibly().waitFor();
            return " (exit status " + status + (lastErrorLine.isEmpty() ? "" : ": " + lastErrorLine) + ")";
        } catch (InterruptedException interrupted) {
            abort();
            return "";
        }
    }
}
