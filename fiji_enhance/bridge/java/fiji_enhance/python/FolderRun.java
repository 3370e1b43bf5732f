package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import ij.IJ;

/** A run of a command that works on files. Python does the work in the background, and is polled for its progress. */
public final class FolderRun {
    private FolderRun() {}

    /**
     * Starts the run, shows its progress, and returns Python's last reply. Esc asks Python to stop instead of
     * killing it, so that every written file is complete.
     */
    public static Message run(Message plan) {
        try (Activity activity = new Activity(plan.text("name"))) {
            Waiter neverCancelling = activity::reportStatus;
            Message reply = Python.FOLDERS.ask(request("start", plan).add("options", plan.text("options")), neverCancelling);
            while (true) {
                reply.texts("log_now").forEach(IJ::log);
                if (!reply.has("errand")) break;
                boolean stop = activity.isCancelled();
                activity.reportStatus(stop ? "stopping" : reply.text("status"));
                IJ.showProgress(Math.min(reply.numbers("progress")[0], 0.99));
                Message poll = request("poll", plan).add("errand", reply.text("errand")).add("stop", stop);
                try {
                    reply = Python.FOLDERS.ask(poll, neverCancelling);
                } catch (Failure failure) {
                    throw failure.fromPython ? failure : new Failure(failure.getMessage() + " " + plan.text("if_lost"));
                }
            }
            if (!reply.flag("stopped")) return reply;
            reply.texts("log").forEach(IJ::log);
            throw Failure.cancelled();
        }
    }

    private static Message request(String action, Message plan) {
        Message request = Message.request(action, plan.text("command"));
        return plan.has("from_dialog") ? request.add("from_dialog", true) : request;
    }
}
