package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import ij.IJ;

/** A command that works on files, for as long as it takes. Python is asked how far it is. */
public final class FolderRun {
    private FolderRun() {}

    /** Esc lets Python stop in good order, so that what is written is whole. */
    public static Message run(Message plan) {
        try (Activity activity = new Activity(plan.text("name"))) {
            Waiter patient = activity::hear;
            Message reply = Python.FOLDERS.ask(request("start", plan).add("options", plan.text("options")), patient);
            while (true) {
                reply.texts("log_now").forEach(IJ::log);
                if (!reply.has("errand")) break;
                boolean stop = activity.givesUp();
                activity.hear(stop ? "stopping" : reply.text("status"));
                IJ.showProgress(Math.min(reply.numbers("progress")[0], 0.99));
                Message poll = request("poll", plan).add("errand", reply.text("errand")).add("stop", stop);
                try {
                    reply = Python.FOLDERS.ask(poll, patient);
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
