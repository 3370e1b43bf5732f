package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import ij.Menus;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardCopyOption;
import java.util.Properties;
import java.util.concurrent.ThreadLocalRandom;

/**
 * The settings file, which names a Python of the user's own. It lies beside the jar rather than in it, as Fiji's
 * updater skips a changed jar.
 */
public final class Settings {
    private static final String FORMAT = "2";

    private Settings() {}

    static Path plugins() {
        String folder = Menus.getPlugInsPath();
        return Paths.get(folder == null ? "plugins" : folder).toAbsolutePath().normalize();
    }

    private static Path file() {
        return plugins().resolve("Fiji_Enhance.properties");
    }

    /**
     * Returns the settings, which are empty if there is no file. Throws if the file is damaged or in a newer
     * format.
     */
    static Properties load() {
        if (!Files.exists(file())) return new Properties();
        Properties settings = read(file());
        if (FORMAT.equals(settings.getProperty("format")) && settings.containsKey("python")) return settings;
        throw new Failure(file() + " is damaged, or of a newer Fiji Enhance. Delete it, or update the plugin.");
    }

    /** Saves the path of the user's own Python. */
    public static void use(String python) {
        Properties settings = new Properties();
        settings.setProperty("format", FORMAT);
        settings.setProperty("python", python);
        try {
            write(file(), settings);
        } catch (IOException error) {
            throw cannotChange();
        }
    }

    public static void clear() {
        try {
            Files.deleteIfExists(file());
        } catch (IOException error) {
            throw cannotChange();
        }
    }

    private static Failure cannotChange() {
        return new Failure(file() + " cannot be changed. Move Fiji to a folder that you may write to.");
    }

    /** Returns the properties in a file, which are empty if it cannot be read. */
    static Properties read(Path file) {
        try (InputStream stream = Files.newInputStream(file)) {
            Properties read = new Properties();
            read.load(stream);
            return read;
        } catch (IOException | IllegalArgumentException unreadable) {
            return new Properties();
        }
    }

    /** Writes properties atomically, so that the file is never left half-written. */
    static void write(Path file, Properties values) throws IOException {
        Path partial = file.resolveSibling("." + ThreadLocalRandom.current().nextLong() + ".partial");
        try {
            try (OutputStream stream = Files.newOutputStream(partial)) {
                values.store(stream, null);
            }
            Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
        } finally {
            Files.deleteIfExists(partial);
        }
    }
}
