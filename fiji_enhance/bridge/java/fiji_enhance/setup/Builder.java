package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Threads;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/**
 * The builder of one private Python environment. The package manager uv does all the downloading, and checks each
 * hash.
 */
public final class Builder {
    private static final String DOWNLOADING = "Downloading the packages...";
    private static final String UV_SETTINGS = "uv.toml";

    private final Bundle bundle;
    private final Progress progress;
    private final Transcript transcript;
    private final Map<String, String> variables = new HashMap<>(System.getenv());
    private Path folder;
    private int started;
    private int finished;

    public Builder(Bundle bundle, Progress progress) {
        this.bundle = bundle;
        this.progress = progress;
        transcript = new Transcript(bundle);
    }

    /**
     * Builds the environment, and removes those that it replaces. After a failure, its folder is deleted. The
     * caller must hold the lock from {@code Environments.lock}.
     */
    public void build() throws IOException {
        bundle.requireSupportedSystem();
        Environments.removeUnfinished();
        long free = Environments.home().toFile().getUsableSpace() / 1_000_000;
        // With a cache, the files are mostly there already.
        if (free < bundle.megabytes("disk") && !Files.exists(Environments.cache(bundle))) throw new Failure(Transcript.diskFull(bundle));
        folder = Environments.create(bundle);
        boolean succeeded = false;
        try {
            succeeded = fill();
        } catch (IOException error) {
            transcript.beginStep("Writing and starting files");
            transcript.add(error.toString());
        } finally {
            if (!succeeded) Environments.delete(folder);
            transcript.save();
        }
        if (!succeeded) throw transcript.failure();
        Environments.removeReplacedBy(folder, bundle);
    }

    /**
     * Installs Python and the packages into the folder, and marks it as ready. Returns whether every step
     * succeeded.
     */
    private boolean fill() throws IOException {
        begin("Getting Python...", 0.03);
        Path uv = bundle.unpack(folder);
        configure();
        String python = Environments.python(folder).toString();
        // Prefer to download a Python, which nobody else will upgrade or remove. An installed one is the fallback.
        boolean hasPython = run(uv.toString(), "venv", "venv", "--no-project", "--managed-python", "--python", bundle.fact("python"))
                || run(uv.toString(), "venv", "venv", "--no-project", "--clear", "--no-python-downloads", "--python", bundle.fact("pythons"));
        if (!hasPython) return false;

        begin(DOWNLOADING, 0.15);
        boolean hasPackages = run(uv.toString(), "pip", "install", "--python", python, "--no-deps", "--require-hashes",
                "--only-binary", ":all:", "--requirement", "requirements.txt");
        if (!hasPackages) return false;

        begin("Starting Python for the first time...", 0.9);
        if (!run(python, "-P", "-c", "import fiji_enhance.bridge.serving.handler")) return false;
        uv.toFile().delete();
        folder.resolve(UV_SETTINGS).toFile().delete(); // a mirror's address may hold a password
        Environments.claim(folder);
        return true;
    }

    private void begin(String step, double fraction) {
        transcript.beginStep(step);
        progress.show(step, fraction);
    }

    /** Sets the environment variables and writes the settings file that uv runs with. */
    private void configure() throws IOException {
        Installation.isolate(variables);
        UvSettings.restrict(variables, folder.resolve(UV_SETTINGS));
        transcript.addProxy(Proxies.addTo(variables));
        variables.put("UV_CACHE_DIR", Environments.cache(bundle).toString());
        // Each environment has its own Python, so that a repair replaces that too.
        variables.put("UV_PYTHON_INSTALL_DIR", folder.resolve("python").toString());
        variables.put("UV_PYTHON_CACHE_DIR", Environments.cache(bundle).resolve("python").toString());
        variables.computeIfPresent("PATH", (name, path) -> Platform.withoutAppleStubs(path));
        variables.put("UV_NO_WRAP", "1");
        variables.put("NO_COLOR", "1");
        variables.putIfAbsent("UV_SYSTEM_CERTS", "1"); // hospitals' proxies use their own certificates
    }

    /**
     * Runs a program in the folder, adds its output to the transcript, and returns whether it succeeded. Cancel
     * kills the program.
     */
    private boolean run(String... command) throws IOException {
        ProcessBuilder builder = new ProcessBuilder(command).directory(folder.toFile()).redirectErrorStream(true);
        builder.environment().clear();
        builder.environment().putAll(variables);
        Process process = builder.start();
        Thread atExit = new Thread(process::destroyForcibly);
        Runtime.getRuntime().addShutdownHook(atExit);
        Thread reader = Threads.daemons("set-up").newThread(() -> read(process));
        reader.start();
        try {
            process.getOutputStream().close();
            while (process.isAlive() || reader.isAlive()) progress.pause();
            return process.exitValue() == 0;
        } finally {
            try {
                process.destroyForcibly().waitFor(10, TimeUnit.SECONDS);
            } catch (InterruptedException interrupted) {
                Thread.currentThread().interrupt();
            }
            Runtime.getRuntime().removeShutdownHook(atExit);
        }
    }

    private void read(Process process) {
        try (BufferedReader lines = new BufferedReader(new InputStreamReader(process.getInputStream(), StandardCharsets.UTF_8))) {
            for (String line; (line = lines.readLine()) != null; ) {
                transcript.add(line);
                countDownloads(line.trim());
            }
        } catch (IOException closed) {
            // it has been stopped
        }
    }

    /** Advances the progress bar if a line of uv's output reports a downloaded package. */
    private void countDownloads(String line) {
        if (line.contains("cpython")) return;
        if (line.startsWith("Downloading ")) started++;
        if (line.startsWith("Downloaded ")) progress.show(DOWNLOADING, 0.15 + 0.7 * ++finished / Math.max(started, finished));
    }
}
