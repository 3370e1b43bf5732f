package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import java.io.IOException;
import java.util.Arrays;
import java.util.Locale;
import java.util.Scanner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** The operating system and processor that this Fiji runs on, named as in the released jars. */
final class Platform {
    private static final String SYSTEM = System.getProperty("os.name").toLowerCase(Locale.ROOT);
    private static final String PROCESSOR = System.getProperty("os.arch");
    private static final boolean ARM = PROCESSOR.matches("aarch64|arm64");
    private static final boolean INTEL = PROCESSOR.matches("amd64|x86_64");
    private static final Pattern VERSION = Pattern.compile("(\\d+)(?:\\.(\\d+))?");
    private static final String OWN_PYTHON = "Fiji Enhance can use a Python of your own instead, if you can install its package there: "
            + "choose that in " + Installation.MENU;

    static final boolean WINDOWS = SYSTEM.startsWith("windows");
    static final boolean MAC = SYSTEM.startsWith("mac");

    private Platform() {}

    /** Returns the platforms whose jars work here, the best first. Throws if there is none. */
    static String[] names() {
        // An Intel Java may run on Apple's processors, so a Mac takes either.
        if (MAC) return ARM ? new String[] {"macos-arm64", "macos64"} : new String[] {"macos64", "macos-arm64"};
        if (WINDOWS && runsPrograms64BitIntel()) return new String[] {"win64"};
        if (SYSTEM.startsWith("linux") && (ARM || INTEL)) return new String[] {ARM ? "linux-arm64" : "linux64"};
        throw new Failure("There is no ready-made Python for " + System.getProperty("os.name") + " on " + PROCESSOR + ". " + OWN_PYTHON);
    }

    private static boolean runsPrograms64BitIntel() {
        if (ARM) return !SYSTEM.equals("windows 10"); // later versions emulate Intel processors
        return INTEL || System.getenv("PROCESSOR_ARCHITEW6432") != null; // a 32-bit Java on a 64-bit Windows
    }

    /**
     * Throws if the version of Windows, macOS or glibc is below {@code oldest}. A system that does not tell its
     * version passes.
     */
    static void requireAtLeast(String oldest) {
        Matcher found = VERSION.matcher(version());
        Matcher needed = VERSION.matcher(oldest);
        if (!found.find() || !needed.find() || rank(found) >= rank(needed)) return;
        String what = WINDOWS ? "Windows " : MAC ? "macOS " : "a Linux with glibc ";
        String here = WINDOWS ? System.getProperty("os.name") : found.group();
        throw new Failure("The ready-made Python needs " + what + oldest.replaceAll("\\.0$", "") + " or later, and this computer has "
                + here + ". Nothing was downloaded. " + OWN_PYTHON);
    }

    /**
     * Returns a PATH on which no program opens Apple's dialog that offers its developer tools. Without those tools,
     * python3 and install_name_tool in /usr/bin do, and uv tries both. It does without either.
     */
    static String withoutAppleStubs(String path) {
        if (!MAC || !outputOf("xcode-select", "-p").isEmpty()) return path;
        return Arrays.stream(path.split(":")).filter(folder -> !folder.matches("/usr/bin/?")).collect(Collectors.joining(":"));
    }

    /** Returns a major and minor version as one number, for comparing. */
    private static long rank(Matcher version) {
        long minor = version.group(2) == null ? 0 : Long.parseLong(version.group(2));
        return 1000 * Long.parseLong(version.group(1)) + minor;
    }

    private static String version() {
        if (WINDOWS) return System.getProperty("os.version");
        // Older Javas take every recent macOS for 10.16.
        return MAC ? outputOf("sw_vers", "-productVersion") : outputOf("getconf", "GNU_LIBC_VERSION");
    }

    /** Returns the first line that a program prints, or "" if it prints nothing or cannot be started. */
    private static String outputOf(String... command) {
        try (Scanner lines = new Scanner(new ProcessBuilder(command).start().getInputStream(), "UTF-8")) {
            return lines.hasNextLine() ? lines.nextLine() : "";
        } catch (IOException absent) {
            return "";
        }
    }
}
