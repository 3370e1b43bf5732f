package fiji_enhance;

import ij.IJ;

/** A command that works on files, for as long as it takes. Python is asked how far it is. */
final class Errand {
    private Errand() {}

    /** Esc lets Python stop in good order, so that what is written is whole. */
    static Message run(String command, Message plan) {
        try {
            Message reply = Python.ask(Message.request("start", command).add("options", plan.text("options")));
            while (reply.has("errand")) {
                boolean stop = IJ.escapePressed();
                IJ.showStatus(plan.text("name") + ": " + (stop ? "stopping..." : reply.text("status")));
                IJ.showProgress(Math.min(reply.numbers("progress")[0], 0.99));
                Message poll = Message.request("poll", command).add("errand", reply.text("errand")).add("stop", stop);
                try {
                    reply = Python.askWithoutEscape(poll);
                } catch (Failure failure) {
                    throw failure.fromPython ? failure : new Failure(failure.getMessage() + " " + plan.text("if_lost"));
                }
            }
            if (!reply.flag("stopped")) return reply;
            reply.texts("log").forEach(IJ::log);
            throw Failure.cancelled();
        } finally {
            IJ.showProgress(1.0);
        }
    }
}
