package fiji_enhance.dialogs;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Threads;
import fiji_enhance.python.Python;
import java.awt.EventQueue;
import java.util.Map;
import java.util.function.Consumer;
import javax.swing.Timer;

/** Says in a folder's dialog how many images a run would find, once the typing rests. Use it on the event thread. */
final class ImageCount {
    private static final int REST_MILLISECONDS = 700;
    private static final String[] KEYS = {"input", "output", "exclude", "sequence"};

    private final String command;
    private final Consumer<String> say;
    private final Timer rest = new Timer(REST_MILLISECONDS, event -> count());
    private Message wanted = new Message();
    private Thread counting;

    ImageCount(String command, Consumer<String> say) {
        this.command = command;
        this.say = say;
        rest.setRepeats(false);
    }

    void follow(Map<String, String> values) {
        Message request = Message.request("count", command);
        for (String key : KEYS) request.add("key", key).add("value", values.getOrDefault(key, ""));
        if (request.sameAs(wanted)) return;
        stop();
        wanted = request;
        say.accept("");
        if (!values.get("input").trim().isEmpty()) rest.restart();
    }

    void stop() {
        rest.stop();
        wanted = new Message();
        if (counting != null) counting.interrupt();
    }

    private void count() {
        Message request = wanted;
        say.accept("Looking for images...");
        counting = Threads.daemons("count").newThread(() -> {
            String found = ask(request);
            EventQueue.invokeLater(() -> {
                if (request == wanted) say.accept(found);
            });
        });
        counting.start();
    }

    /** Not the worker of folder runs, which giving up must never end. */
    private static String ask(Message request) {
        try {
            return Python.IMAGES.ask(request, status -> { }).text("found");
        } catch (Failure failure) {
            return failure.isCancellation() ? "" : failure.getMessage().split("\n")[0];
        }
    }
}
