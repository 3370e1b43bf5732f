package fiji_enhance.setup;

import fiji_enhance.common.Failure;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.Properties;

/** The Python that serves this Fiji: the one that the settings name, else the private one. */
public final class Installation {
    public static final String MENU = "Plugins > Fiji Enhance > Set Up Fiji Enhance...";
    private static final String INSTALL_AGAIN = "Run \"fiji-enhance install\" again, then restart Fiji.";

    public final String python;
    /** The version of Fiji Enhance that the menu was made for, or null. */
    public final String version;
    /** Whether the plugin built this Python itself. */
    public final boolean isPrivate;

    public Installation(String python, String version, boolean isPrivate) {
        this.python = python;
        this.version = version;
        this.isPrivate = isPrivate;
    }

    /** Returns the Python to use, or null if none is set up yet. */
    public static Installation find() {
        Properties settings = Settings.load();
        Bundle bundle = Bundle.find();
        String version = bundle == null ? settings.getProperty("version") : bundle.fact("version");
        if (!settings.isEmpty()) return new Installation(settings.getProperty("python"), version, false);
        Path environment = bundle == null ? null : Environments.ready(bundle);
        if (environment == null) return null;
        try {
            Environments.claim(environment);
        } catch (IOException readOnly) {
            // it can still be used
        }
        return new Installation(Environments.python(environment).toString(), version, true);
    }

    /** Returns the failure that tells the user how to set a Python up. */
    public static Failure missing() {
        return new Failure(Bundle.find() == null ? "This plugin does not know where Python is. " + INSTALL_AGAIN
                : "Fiji Enhance is not set up yet, and downloads nothing without your consent. Choose " + MENU
                        + " or, in a macro, run(\"Set Up Fiji Enhance...\", \"download\").");
    }

    /** Returns a sentence that tells the user what to do if this Python does not work. */
    public String remedy() {
        if (isPrivate) return "Choose Repair in " + MENU;
        return Bundle.find() == null ? INSTALL_AGAIN : "Install this version into that Python, or choose another in " + MENU;
    }

    /** Returns a process builder that runs a module in this Python. */
    public ProcessBuilder module(String name) {
        ProcessBuilder builder = new ProcessBuilder(python, "-P", "-m", name);
        if (isPrivate) isolate(builder.environment());
        builder.environment().put("PYTHONIOENCODING", "utf-8");
        builder.environment().put("FIJI_HOME", Settings.plugins().getParent().toString());
        return builder;
    }

    /** Removes the environment variables through which the user's other Pythons could affect ours. */
    static void isolate(Map<String, String> variables) {
        for (String name : new String[] {"PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "CONDA_PREFIX"}) variables.remove(name);
    }
}
