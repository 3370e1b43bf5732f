package fiji_enhance.setup;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;

/**
 * The background process that compiles the kernels which no command has needed yet, at low priority. It ends with
 * this Fiji, and the next Fiji goes on where it stopped.
 */
public final class Warming {
    private static Process process;

    private Warming() {}

    /** Starts the process for a private Python, unless it has been started already or all kernels are compiled. */
    public static synchronized void resume(Installation installation) {
        if (!installation.isPrivate || process != null) return;
        Path done = new File(installation.python).toPath().getParent().resolveSibling("kernels-compiled");
        if (Files.exists(done)) return;
        ProcessBuilder builder = installation.module("fiji_enhance.bridge.setup.warming");
        builder.command().add(done.toString());
        try {
            process = builder.redirectErrorStream(true).redirectOutput(new File(Platform.WINDOWS ? "NUL" : "/dev/null")).start();
        } catch (IOException notStarted) {
            // then each kernel is compiled when it is first used
        }
    }

    /** Ends the process and waits for it, as Windows cannot delete the files of a running program. */
    public static synchronized void stop() {
        if (process == null) return;
        try {
            process.getOutputStream().close();
            if (!process.waitFor(3, TimeUnit.SECONDS)) process.destroyForcibly().waitFor(5, TimeUnit.SECONDS);
        } catch (IOException gone) {
            // it has ended
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
        process = null;
    }
}
