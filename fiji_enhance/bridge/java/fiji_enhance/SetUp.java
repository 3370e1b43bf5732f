package fiji_enhance;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.python.Activity;
import fiji_enhance.python.Python;
import fiji_enhance.python.Worker;
import fiji_enhance.setup.Builder;
import fiji_enhance.setup.Bundle;
import fiji_enhance.setup.Environments;
import fiji_enhance.setup.Installation;
import fiji_enhance.setup.Progress;
import fiji_enhance.setup.Settings;
import ij.IJ;
import ij.Macro;
import ij.gui.GenericDialog;
import ij.plugin.PlugIn;
import ij.plugin.frame.Recorder;
import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.util.ArrayList;
import java.util.List;

/**
 * The command Set Up Fiji Enhance, which downloads, chooses, checks or removes the Python that does the computing.
 * No other command works before there is a Python.
 */
public final class SetUp implements PlugIn {
    private static final String TITLE = "Set Up Fiji Enhance";
    private static final String USE_OWN_PYTHON = "Use My Own Python...";

    @Override
    public void run(String unused) {
        Guard.run(() -> {
            IJ.resetEscape();
            String options = Macro.getOptions();
            if (options == null && !Failure.nobodyIsWatching()) runWithDialog();
            else perform(options == null ? "" : options.trim());
        });
    }

    /**
     * Makes sure that there is a Python, as every other command must before it starts. Asks before downloading one,
     * unless the user has already agreed for an earlier version.
     */
    static void ensure() {
        if (Python.isRunning() || Installation.find() != null) return;
        if (Bundle.find() == null) throw Installation.missing();
        if (!Environments.anyIsReady()) {
            if (Macro.getOptions() != null || Failure.nobodyIsWatching()) throw Installation.missing();
            if (Screen.choose(TITLE, offer(Bundle.find()), "Download", USE_OWN_PYTHON).equals(USE_OWN_PYTHON)) {
                useOwn(askForPython());
                return;
            }
        }
        download(false);
    }

    /** Carries out a macro option: download, repair, remove, check or python=[path]. */
    private static void perform(String options) {
        if (options.equals("download") || options.equals("repair")) download(options.equals("repair"));
        else if (options.equals("remove")) remove();
        else if (options.matches("python=(\\[.*\\]|\\S+)")) useOwn(programAt(Macro.getValue(options + " ", "python", "")));
        else if (options.isEmpty() || options.equals("check")) check();
        else throw new Failure(TITLE + " takes one of download, repair, remove, check and python=[path], not \"" + options + "\".");
    }

    /**
     * Shows the state of the set-up with a button for each possible action, then carries out and records the chosen
     * one.
     */
    private static void runWithDialog() {
        Recorder.disableCommandRecording();
        Bundle bundle = Bundle.find();
        boolean isBuilt = bundle != null && Environments.ready(bundle) != null;
        List<String> choices = new ArrayList<>();
        String text;
        boolean usesOwn = true;
        try {
            Installation installation = Installation.find();
            usesOwn = installation != null && !installation.isPrivate;
            text = installation == null && bundle != null ? "" : String.join("\n", findings().texts("finding")) + "\n\n";
        } catch (Failure failure) {
            text = failure.getMessage() + "\n\n";
        }
        if (bundle != null) {
            text += isBuilt ? "Its private environment is in " + Environments.home() + ". Repair downloads it again." : offerOrObstacle(bundle, choices);
            if (isBuilt) choices.add(usesOwn ? "Use the Private One" : "Repair");
        }
        choices.add(USE_OWN_PYTHON);
        if (Environments.anyIsReady() || usesOwn) choices.add("Remove");
        String choice = Screen.choose(TITLE, text.trim(), choices.toArray(new String[0]));
        String options = choice.equals(USE_OWN_PYTHON) ? "python=[" + askForPython() + "]"
                : choice.matches("Repair|Remove") ? choice.toLowerCase(java.util.Locale.ROOT) : "download";
        perform(options);
        if (Recorder.record && !Recorder.scriptMode()) Recorder.recordString("run(\"" + TITLE + "...\", " + Command.quoted(options) + ");\n");
        IJ.showMessage("Fiji Enhance", choice.equals("Remove")
                ? "Removed. To remove the menu too, delete Fiji_Enhance.jar\nfrom Fiji's plugins folder." : "Fiji Enhance is ready.");
    }

    /**
     * Returns the text that offers the download, and adds its button to {@code choices}. On an unsupported system
     * it returns the reason instead of throwing it, as the user can still choose a Python of their own.
     */
    private static String offerOrObstacle(Bundle bundle, List<String> choices) {
        try {
            String offer = offer(bundle);
            choices.add("Download");
            return offer;
        } catch (Failure obstacle) {
            return obstacle.getMessage();
        }
    }

    /** Returns the text that asks for consent to the download. Throws if this system is not supported. */
    private static String offer(Bundle bundle) {
        bundle.requireSupportedSystem();
        return "Fiji Enhance computes in Python, and needs to set that up once. With a good connection, it takes about a minute.\n\n"
                + "What: Python, and open-source packages such as NumPy and numba from the Python Package Index.\n"
                + "How much: about " + bundle.megabytes("download") + " MB to download, and " + bundle.megabytes("disk") + " MB on the disk.\n"
                + "Where: " + Environments.home() + "\n\n"
                + "Nothing else on this computer changes, and your images never leave it. An update of the plugin "
                + "gets its packages in the same way. You can remove it all in " + Installation.MENU;
    }

    /** Asks for a path that may be typed, as a Mac's file dialog follows an environment's link to the base Python. */
    private static String askForPython() {
        GenericDialog dialog = new GenericDialog(TITLE);
        dialog.addMessage("Choose the folder of a Python environment that has the package fiji-enhance,\nor type the path of its python program.");
        dialog.addDirectoryField("Python:", "", 40);
        dialog.showDialog();
        if (dialog.wasCanceled()) throw Failure.cancelled();
        return dialog.getNextString().trim().replaceAll("^\"|\"$", "");
    }

    /** Returns the python program in an environment's folder, without following links, or else the path itself. */
    private static String programAt(String path) {
        for (String inside : new String[] {"bin/python", "Scripts/python.exe", "python.exe", "python"}) {
            File program = new File(path, inside);
            if (!path.isEmpty() && program.isFile()) return program.getAbsolutePath();
        }
        return path;
    }

    /** Asks Python to examine the installation, and returns its reply. */
    private static Message findings() {
        return Activity.ask(Message.request("examine", ""));
    }

    private static void check() {
        Message findings = findings();
        findings.texts("finding").forEach(IJ::log);
        if (findings.has("failure")) throw new Failure(findings.text("failure"));
    }

    /**
     * Builds the private environment, unless it is ready, and switches to it. {@code again} rebuilds it from fresh
     * downloads.
     */
    private static void download(boolean again) {
        Bundle bundle = Bundle.find();
        if (bundle == null) {
            throw new Failure("This plugin was written by \"fiji-enhance install\", and cannot build a Python of its own. "
                    + "Run that again, or put a released Fiji_Enhance.jar in its place.");
        }
        underLock(progress -> {
            if (again) Environments.delete(Environments.cache(bundle)); // the cached files are links to the damaged ones
            if (again || Environments.ready(bundle) == null) new Builder(bundle, progress).build();
            Settings.clear();
        });
    }

    private static void remove() {
        underLock(progress -> {
            progress.show("Removing...", 0.5);
            Settings.clear();
            if (!Environments.removeAll()) {
                throw new Failure("Some files in " + Environments.home() + " are in use. Close other Fijis, and try again.");
            }
        });
    }

    /** Switches to the user's own Python, after checking that a worker starts in it. */
    private static void useOwn(String python) {
        Activity.requireNone();
        Worker trial = new Worker(() -> new Installation(python, null, false));
        try {
            trial.start();
        } catch (Failure failure) {
            throw new Failure(python + " is not a Python that has the package fiji-enhance. Nothing was changed.");
        } finally {
            trial.abort();
        }
        Settings.use(python);
        Python.stop();
    }

    private interface Step {
        void make(Progress progress) throws IOException;
    }

    /**
     * Stops Python and runs a step of the set-up with a progress bar, while holding the lock that keeps other Fijis
     * out.
     */
    @SuppressWarnings("try")
    private static synchronized void underLock(Step step) {
        Activity.requireNone();
        try (Progress progress = new Progress(TITLE); FileChannel lock = Environments.lock(progress)) {
            Python.stop();
            step.make(progress);
        } catch (IOException error) {
            throw new Failure("The set-up cannot use " + Environments.home() + " (" + error
                    + "). Name a folder that you may write to, and run programs from, in FIJI_ENHANCE_HOME.");
        } catch (Failure failure) {
            if (failure.isCancellation()) IJ.log("Fiji Enhance: the set-up was cancelled. Next time it keeps what it has downloaded.");
            throw failure;
        }
    }
}
