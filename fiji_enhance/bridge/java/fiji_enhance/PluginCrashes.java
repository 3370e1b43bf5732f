package fiji_enhance;

import ij.Macro;
import java.io.PrintStream;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A replacement for System.out that stops the macro when a plugin crashes. When a plugin throws, an ImageJ without
 * a window only prints the stack trace and lets the macro go on, so the output is the only sign of a crash.
 */
final class PluginCrashes extends PrintStream {
    private static final String REPORTERS = "ij\\.Executer\\.run|ij\\.IJ\\.handleException";
    private static final Pattern TOO_NEW = Pattern.compile("UnsupportedClassVersionError: (\\S+).*?version (\\d+)\\.");
    /** The difference between a class file's version and the Java release that it needs: version 52 is Java 8. */
    private static final int CLASS_VERSION_OVER_JAVA = 44;

    private final PrintStream output = System.out;
    private volatile String first;

    PluginCrashes() {
        super(System.out, true);
    }

    /** Returns a message about the first crash, or null if no plugin has crashed. */
    String first() {
        return first;
    }

    /** Passes the text on to the original stream, so that it is written in that stream's encoding. */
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

    /** Returns whether the text being printed comes from ImageJ's handler for a plugin's exceptions. */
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
