package fiji_enhance;

import ij.IJ;
import ij.Menus;
import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Properties;
import java.util.concurrent.TimeUnit;

/** The route to one long-lived Python process, over its standard input and output. */
final class Worker implements Route {
    private static final String INSTALL_AGAIN =
            "Run \"fiji-enhance install\" again, then restart Fiji.";

    private volatile Process process;
    private Thread errorReader;
    private volatile String lastErrorLine = "";

    Worker() {
        // The worker also ends by itself when its input closes, should this JVM be killed.
        Runtime.getRuntime().addShutdownHook(new Thread(this::abort));
    }

    @Override
    public Message exchange(Message request) {
        if (process == null || !process.isAlive()) start();
        try {
            lastErrorLine = "";
            request.writeTo(new DataOutputStream(process.getOutputStream()));
            return read();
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
        if (running != null) running.destroyForcibly();
    }

    private Message read() throws IOException {
        return Message.readFrom(new DataInputStream(process.getInputStream()));
    }

    private void start() {
        Properties settings = settings();
        String python = settings.getProperty("python");
        ProcessBuilder builder = new ProcessBuilder(python, "-P", "-m", "fiji_enhance.bridge.worker");
        builder.environment().put("PYTHONIOENCODING", "utf-8");
        if (Menus.getPlugInsPath() != null) { // so that validation finds this Fiji's MorphoLibJ
            builder.environment().put("FIJI_HOME", new File(Menus.getPlugInsPath()).getAbsoluteFile().getParent());
        }
        try {
            process = builder.start();
        } catch (IOException error) {
            throw new Failure("Fiji Enhance was installed with the Python at " + python
                    + ", which has moved or cannot be started. " + INSTALL_AGAIN);
        }
        watchErrors(process.getErrorStream());
        try {
            String version = read().text("version");
            if (!version.equals(settings.getProperty("version"))) {
                IJ.log("Fiji Enhance: the menu is that of version " + settings.getProperty("version")
                        + ", but Python now has version " + version + ". " + INSTALL_AGAIN);
            }
        } catch (IOException error) {
            throw new Failure("The Python at " + python + " could not start Fiji Enhance" + stop()
                    + ". " + INSTALL_AGAIN);
        }
    }

    private static Properties settings() {
        try (InputStream stream = Worker.class.getResourceAsStream("settings.properties")) {
            Properties settings = new Properties();
            if (stream != null) settings.load(stream);
            if (settings.containsKey("python")) return settings;
        } catch (IOException | IllegalArgumentException damaged) {
            // reported below
        }
        throw new Failure("This plugin does not know where Python is. " + INSTALL_AGAIN);
    }

    /** An unread pipe would fill up and block the worker. */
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

    /** Ends the worker, and returns its last words in brackets. */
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
