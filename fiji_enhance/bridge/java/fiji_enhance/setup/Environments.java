package fiji_enhance.setup;

import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Properties;
import java.util.stream.Stream;

/**
 * The user's private Python environments. Each is built in a folder of its own, and counts only
 * once its marker is written, so nothing half-made is ever used.
 */
public final class Environments {
    private static final String MARKER = "ready.properties";
    private static final String ENVIRONMENT = "env-[0-9a-f]{8}-[0-9a-z]+";
    private static final String CACHE = "cache-[0-9a-f]{8}";
    /** The folder of the Python that the environments of version 0.2 share. */
    private static final String SHARED_PYTHON = "python-by-uv";
    private static final String LOG = "set-up.log";

    private Environments() {}

    /** Returns the folder that holds all environments: FIJI_ENHANCE_HOME, or one in the user's application data. */
    public static Path home() {
        String user = System.getProperty("user.home");
        String data = Platform.WINDOWS ? variable("LOCALAPPDATA", user + "/AppData/Local")
                : Platform.MAC ? user + "/Library/Application Support"
                : variable("XDG_DATA_HOME", user + "/.local/share");
        return Paths.get(variable("FIJI_ENHANCE_HOME", data + "/fiji-enhance")).toAbsolutePath();
    }

    private static String variable(String name, String otherwise) {
        String value = System.getenv(name);
        return value == null || value.isEmpty() ? otherwise : value;
    }

    static Path python(Path environment) {
        return environment.resolve(Platform.WINDOWS ? "venv/Scripts/python.exe" : "venv/bin/python");
    }

    public static Path cache(Bundle bundle) {
        return home().resolve("cache-" + bundle.fact("pins"));
    }

    static Path log() {
        return home().resolve(LOG);
    }

    static Path create(Bundle bundle) throws IOException {
        return Files.createDirectory(home().resolve(prefix(bundle) + Long.toString(System.currentTimeMillis(), 36)));
    }

    private static String prefix(Bundle bundle) {
        return "env-" + bundle.fact("id") + "-";
    }

    /** Returns the newest finished environment for this jar, or null. */
    public static Path ready(Bundle bundle) {
        return named(prefix(bundle) + "[0-9a-z]+").stream().filter(Environments::isReady).findFirst().orElse(null);
    }

    /**
     * Returns whether any finished environment exists. While one does, the user's consent to downloads holds for
     * updates too.
     */
    public static boolean anyIsReady() {
        return named(ENVIRONMENT).stream().anyMatch(Environments::isReady);
    }

    private static boolean isReady(Path environment) {
        return Files.exists(environment.resolve(MARKER));
    }

    /** Marks an environment as ready, and as last used by this Fiji. */
    static void claim(Path environment) throws IOException {
        if (Settings.plugins().toString().equals(lastUser(environment))) return;
        Properties marker = new Properties();
        marker.setProperty("format", "1");
        marker.setProperty("plugins", Settings.plugins().toString());
        Settings.write(environment.resolve(MARKER), marker);
    }

    /** Returns the plugins folder of the Fiji that last used an environment, or "". */
    private static String lastUser(Path environment) {
        return Settings.read(environment.resolve(MARKER)).getProperty("plugins", "");
    }

    static void removeUnfinished() {
        named(ENVIRONMENT).stream().filter(each -> !isReady(each)).forEach(Environments::delete);
    }

    /**
     * Deletes the environments and caches that a new environment replaces. Another Fiji with another version of the
     * plugin keeps its environment.
     */
    static void removeReplacedBy(Path environment, Bundle bundle) {
        for (Path other : named(ENVIRONMENT)) {
            File user = new File(lastUser(other));
            boolean belongsToAnotherFiji = user.isDirectory() && !user.equals(Settings.plugins().toFile())
                    && !other.getFileName().toString().startsWith(prefix(bundle));
            if (!other.equals(environment) && !belongsToAnotherFiji) delete(other);
        }
        named(CACHE).stream().filter(each -> !each.equals(cache(bundle))).forEach(Environments::delete);
        if (named(ENVIRONMENT).stream().noneMatch(Environments::usesSharedPython)) named(SHARED_PYTHON).forEach(Environments::delete);
    }

    private static boolean usesSharedPython(Path environment) {
        try {
            return new String(Files.readAllBytes(environment.resolve("venv/pyvenv.cfg")), "UTF-8").contains(SHARED_PYTHON);
        } catch (IOException unusable) {
            return false;
        }
    }

    /**
     * Deletes all environments, caches and the log, and returns whether all are gone. Nothing else in the folder is
     * touched.
     */
    public static boolean removeAll() {
        String ours = String.join("|", ENVIRONMENT, CACHE, SHARED_PYTHON, LOG);
        named(ours).forEach(Environments::delete);
        return named(ours).isEmpty();
    }

    /**
     * Deletes as much of a folder as possible, as Windows keeps files that are in use. The marker goes first, so
     * that the remains are never used.
     */
    public static void delete(Path folder) {
        folder.resolve(MARKER).toFile().delete();
        try (Stream<Path> all = Files.walk(folder)) {
            all.sorted(Comparator.reverseOrder()).forEach(path -> path.toFile().delete());
        } catch (IOException | java.io.UncheckedIOException leftForNextTime) {
            // without its marker it is not used
        }
    }

    /**
     * Returns the entries of the home folder whose names match, in reverse order of name, which puts a jar's newest
     * environment first.
     */
    private static List<Path> named(String pattern) {
        List<Path> found = new ArrayList<>();
        String[] names = home().toFile().list((folder, name) -> name.matches(pattern));
        for (String name : names == null ? new String[0] : names) found.add(home().resolve(name));
        found.sort(Collections.reverseOrder());
        return found;
    }

    /**
     * Waits until no other Fiji is setting up, and returns the locked file. The operating system releases the lock,
     * however this Fiji ends.
     */
    public static FileChannel lock(Progress progress) throws IOException {
        Files.createDirectories(home());
        FileChannel lock = FileChannel.open(home().resolve("set-up.lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        try {
            while (lock.tryLock() == null) {
                progress.show("Waiting for another Fiji, which is setting up too...", 0);
                progress.pause();
            }
            return lock;
        } catch (IOException | RuntimeException error) {
            lock.close();
            throw error;
        }
    }
}
