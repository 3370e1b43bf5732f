package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;

/** The files in a released jar from which it builds its Python: uv, our wheel, and the pinned requirements. */
public final class Bundle {
    private static final String RESOURCES = "/fiji_enhance/";
    private static final String UV = Platform.WINDOWS ? "uv.exe" : "uv";

    private final Properties facts = new Properties();

    private Bundle() {}

    /** Returns this jar's bundle, or null if it has none, as the jar that "fiji-enhance install" writes does not. */
    public static Bundle find() {
        try (InputStream stream = Bundle.class.getResourceAsStream(RESOURCES + "bundle/bundle.properties")) {
            if (stream == null) return null;
            Bundle bundle = new Bundle();
            bundle.facts.load(stream);
            return bundle;
        } catch (IOException | IllegalArgumentException error) {
            throw new Failure("Fiji_Enhance.jar is damaged. Download it again.");
        }
    }

    /** Returns an entry of bundle.properties, which release/jars.py writes. */
    String fact(String key) {
        return facts.getProperty(key);
    }

    /** Returns the size of the "download", or the space needed on the "disk", for this platform. */
    public long megabytes(String key) {
        return Long.parseLong(fact(platform() + "." + key + "_mb"));
    }

    public void requireSupportedSystem() {
        Platform.requireAtLeast(fact(platform() + ".oldest"));
    }

    /** Writes requirements.txt, the wheel and uv into {@code folder}, and returns the path of uv. */
    Path unpack(Path folder) throws IOException {
        copy("bundle/" + platform() + ".txt", folder.resolve("requirements.txt"));
        copy("bundle/" + fact("wheel"), folder.resolve(fact("wheel")));
        Path uv = copy("uv/" + platform() + "/" + UV, folder.resolve(UV));
        uv.toFile().setExecutable(true);
        return uv;
    }

    private static Path copy(String resource, Path file) throws IOException {
        try (InputStream stream = Bundle.class.getResourceAsStream(RESOURCES + resource)) {
            Files.copy(stream, file);
            return file;
        }
    }

    /** Returns the best platform for this computer that the jar has a uv for, and throws if there is none. */
    private static String platform() {
        String[] usable = Platform.names();
        for (String platform : usable) {
            if (Bundle.class.getResource(RESOURCES + "uv/" + platform + "/" + UV) != null) return platform;
        }
        throw new Failure("This Fiji_Enhance.jar is for another system. Get the one for " + usable[0]
                + ", or choose a Python of your own in " + Installation.MENU);
    }
}
