package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Threads;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.regex.Pattern;

/** Builds one private environment. uv does all the downloading, and checks each hash. */
public final class Builder {
    private static final Pattern DISK_FULL = Pattern.compile("(?i)no space left|not enough space|quota exceeded|os error 112");
    private static final Pattern OFFLINE = Pattern.compile("(?i)failed to (fetch|download)|sending request|network|dns error");

    private final Bundle bundle;
    private final Progress progress;
    private final StringBuffer output = new StringBuffer();
    private Path folder;
    private int started;
    private int finished;

    public Builder(Bundle bundle, Progress progress) {
        this.bundle = bundle;
        this.progress = progress;
    }

    /** The caller holds the lock. */
    public void build() throws IOException {
        Environments.removeUnfinished();
        long free = Environments.home().toFile().getUsableSpace() / 1_000_000;
        // With a cache, the files are mostly there already.
        if (free < bundle.megabytes("disk") && !Files.exists(Environments.cache(bundle))) throw diskFull();
        folder = Environments.create(bundle);
        try {
            fill();
            Environments.claim(folder);
        } catch (IOException | RuntimeException error) {
            Environments.delete(folder);
            if (error instanceof IOException && DISK_FULL.matcher(error.toString()).find()) throw diskFull();
            throw error;
        }
        Environments.removeReplacedBy(folder, bundle);
    }

    private void fill() throws IOException {
        progress.show("Getting Python...", 0.03);
        String uv = bundle.unpack(folder).toString();
        String python = Environments.python(folder).toString();
        // A Python of our own cannot be upgraded or removed under us. One that is here is second best.
        if (!run(line -> { }, uv, "venv", "venv", "--no-project", "--managed-python", "--python", bundle.fact("python"))) {
            require(run(line -> { }, uv, "venv", "venv", "--no-project", "--clear", "--no-python-downloads",
                    "--python", bundle.fact("pythons")));
        }
        output.setLength(0);
        countDownload("");
        require(run(this::countDownload, uv, "pip", "install", "--python", python, "--no-deps", "--require-hashes",
                "--only-binary", ":all:", "--requirement", "requirements.txt"));
        output.setLength(0);
        countKernel("0/1");
        require(run(this::countKernel, python, "-P", "-m", "fiji_enhance.bridge.setup.warming"));
        folder.resolve(uv).toFile().delete();
    }

    private void countDownload(String line) {
        if (line.trim().startsWith("Downloading ")) started++;
        if (line.trim().startsWith("Downloaded ")) finished++;
        progress.show("Downloading the packages...", 0.1 + 0.3 * finished / Math.max(started, 1));
    }

    private void countKernel(String line) {
        if (!line.matches("\\d+/\\d+")) return;
        double share = Double.parseDouble(line.split("/")[0]) / Double.parseDouble(line.split("/")[1]);
        progress.show("Compiling the kernels for this computer, once...", 0.4 + 0.6 * share);
    }

    private void require(boolean succeeded) {
        if (succeeded) return;
        if (DISK_FULL.matcher(output).find()) throw diskFull();
        String words = output.toString().trim();
        String cause = OFFLINE.matcher(words).find()
                ? "The download failed. Check the network, and Edit > Options > Proxy Settings, and try again."
                : "The set-up failed. Try again, or choose a Python of your own in " + Installation.MENU;
        throw new Failure(cause + " Nothing half-made is in use.\n" + words.substring(Math.max(0, words.length() - 600)));
    }

    private Failure diskFull() {
        return new Failure("The disk is too full: the set-up needs about " + bundle.megabytes("disk") + " MB in "
                + Environments.home() + ". Make room, or name another folder in FIJI_ENHANCE_HOME, and try again.");
    }

    private boolean run(Consumer<String> eachLine, String... command) throws IOException {
        ProcessBuilder builder = new ProcessBuilder(command).directory(folder.toFile()).redirectErrorStream(true);
        configure(builder.environment());
        Process process = builder.start();
        Thread atExit = new Thread(process::destroyForcibly);
        Runtime.getRuntime().addShutdownHook(atExit);
        Thread reader = Threads.daemons("set-up").newThread(() -> read(process, eachLine));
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

    private void configure(Map<String, String> variables) {
        Installation.isolate(variables);
        variables.put("UV_CACHE_DIR", Environments.cache(bundle).toString());
        variables.put("UV_PYTHON_INSTALL_DIR", Environments.pythons().toString());
        variables.put("NO_COLOR", "1");
        variables.putIfAbsent("UV_SYSTEM_CERTS", "1"); // hospitals' proxies sign with their own
        String proxy = System.getProperty("http.proxyHost", "");
        if (!proxy.isEmpty()) variables.putIfAbsent("HTTPS_PROXY", proxy + ":" + System.getProperty("http.proxyPort", "80"));
    }

    private void read(Process process, Consumer<String> eachLine) {
        try (BufferedReader lines = new BufferedReader(new InputStreamReader(process.getInputStream(), StandardCharsets.UTF_8))) {
            for (String line; (line = lines.readLine()) != null; eachLine.accept(line)) output.append(line).append('\n');
        } catch (IOException closed) {
            // it has been stopped
        }
    }
}
