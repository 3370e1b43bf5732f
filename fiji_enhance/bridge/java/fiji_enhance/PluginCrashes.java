package fiji_enhance;

import ij.Macro;
import java.io.PrintStream;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Stands in for System.out. When a plugin throws, an ImageJ with no window only prints the stack
 * trace, and lets the macro go on. Nothing else tells of it, so this notices, and stops the macro.
 */
final class PluginCrashes extends PrintStream {
    private static final String REPORTERS = "ij\\.Executer\\.run|ij\\.IJ\\.handleException";
    private static final Pattern TOO_NEW = Pattern.compile("UnsupportedClassVersionError: (\\S+).*?version (\\d+)\\.");
    private static final int CLASS_VERSION_OVER_JAVA = 44;

    private final PrintStream output = System.out;
    private volatile String first;

    PluginCrashes() {
        super(System.out, true);
    }

    /** What to tell the user, or null if no plugin has crashed. */
    String first() {
        return first;
    }

    /** In the encoding of the real one. */
    @Override
    public void print(String text) {
        output.print(text);
    }

    @Override
    public void println(String text) {
        if (text == null || !text.contains("\tat ") || !isReportOfImageJ()) {
            output.println(text);
            return;
        }
        Matcher tooNew = TOO_NEW.matcher(text);
        if (tooNew.find()) {
            int needed = Integer.parseInt(tooNew.group(2)) - CLASS_VERSION_OVER_JAVA;
            remember("The plugin " + tooNew.group(1) + " needs Java " + needed + ", and this is Java " + System.getProperty("java.version")
                    + ". Install Java " + needed + " or later, and set JAVA_HOME to it.");
        } else {
            output.println(text);
            remember("A plugin stopped with " + text.split("\\R")[0]);
        }
        throw new RuntimeException(Macro.MACRO_CANCELED);
    }

    private void remember(String cause) {
        if (first == null) first = cause;
    }

    private static boolean isReportOfImageJ() {
        String called = "";
        for (StackTraceElement frame : new Throwable().getStackTrace()) {
            String caller = frame.getClassName() + "." + frame.getMethodName();
            if (called.equals("ij.IJ.log") && caller.matches(REPORTERS)) return true;
            called = caller;
        }
        return false;
    }
}
