package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The output of the programs that a set-up runs, with passwords removed. It becomes the log, and tells why a step
 * failed.
 */
final class Transcript {
    private static final Pattern FIRST_ERROR = Pattern.compile("(?m)^\\s*(error:|\u00d7|Traceback)");
    private static final String PASSWORD = "(?<=://)[^/\\s]+@";

    private final Bundle bundle;
    private final StringBuffer text = new StringBuffer();
    private int stepStart;
    private String proxy;

    Transcript(Bundle bundle) {
        this.bundle = bundle;
        add("Fiji Enhance " + bundle.fact("version") + " (" + bundle.fact("id") + ")");
        for (String name : new String[] {"os.name", "os.version", "os.arch", "java.version"}) add(name + ": " + System.getProperty(name));
    }

    void add(String line) {
        text.append(line.replaceAll(PASSWORD, "")).append('\n');
    }

    void addProxy(String address) {
        if (address != null) proxy = address.replaceAll(PASSWORD, "").replaceAll(".*@", "");
        add("proxy: " + (proxy == null ? "none" : proxy));
    }

    void beginStep(String name) {
        add("\n" + name);
        stepStart = text.length();
    }

    /** Writes the log file, and returns whether that worked. */
    boolean save() {
        try {
            Files.write(Environments.log(), text.toString().getBytes(StandardCharsets.UTF_8));
            return true;
        } catch (IOException unwritable) {
            return false;
        }
    }

    /**
     * Returns the failure that explains why the last step failed. The cause is sought only from the first error
     * line on, as earlier lines may hold any word.
     */
    Failure failure() {
        String said = text.substring(stepStart);
        Matcher first = FIRST_ERROR.matcher(said);
        String error = (first.find() ? said.substring(first.start()) : said).trim();
        String log = save() ? " If you ask for help, send " + Environments.log() + "." : "";
        return new Failure(causeOf(error) + " Nothing half-made is in use." + log + "\n" + error.substring(Math.max(0, error.length() - 600)));
    }

    /**
     * Returns the likely cause of an error and its remedy. The order of the tests matters, as uv reports a failed
     * download whatever went wrong during it.
     */
    private String causeOf(String error) {
        if (mentions(error, "no space left|not enough space|quota exceeded|os error 112")) return diskFull(bundle);
        if (mentions(error, "hash mismatch")) {
            return "A package arrived changed, and was not used. A proxy or a virus scanner may have replaced it: ask your IT staff.";
        }
        if (mentions(error, "proxy authentication required|proxy authorization required")) {
            return "The proxy wants a password. Start Fiji with the variable HTTPS_PROXY set to http://name:password@host:port.";
        }
        if (mentions(error, "certificate")) {
            return "The server's certificate is not trusted. Ask your IT staff to add their proxy's certificate to this computer, "
                    + "or name its file in the variable SSL_CERT_FILE.";
        }
        if (mentions(error, "sending request|dns error|tcp connect|connection|timed out|timeout|http status|response body")) {
            return "The download failed" + (proxy == null ? ", with no proxy set" : ", through the proxy " + proxy)
                    + ". Check the network, and Edit > Options > Proxy Settings, and try again.";
        }
        if (mentions(error, "os error \\d+|java\\.(n?io)\\.")) {
            return "A file in " + Environments.home() + " could not be written or run. A virus scanner may be holding it. "
                    + "Try again, or name a folder that you may write to, and run programs from, in FIJI_ENHANCE_HOME.";
        }
        return "The set-up failed. Try again, or choose a Python of your own in " + Installation.MENU;
    }

    static String diskFull(Bundle bundle) {
        return "The disk is too full: the set-up needs about " + bundle.megabytes("disk") + " MB in "
                + Environments.home() + ". Make room, or name another folder in FIJI_ENHANCE_HOME, and try again.";
    }

    /** Returns whether the error matches the pattern {@code words}, ignoring case and any paths and URLs in it. */
    private static boolean mentions(String error, String words) {
        return Pattern.compile("(?i)" + words).matcher(error.replaceAll("\\S*[/\\\\]\\S*", "")).find();
    }
}
