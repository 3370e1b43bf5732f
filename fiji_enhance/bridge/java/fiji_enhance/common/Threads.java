package fiji_enhance.common;

import java.util.concurrent.ThreadFactory;

/** Our threads never keep ImageJ from quitting. */
public final class Threads {
    private Threads() {}

    public static ThreadFactory daemons(String name) {
        return task -> {
            Thread thread = new Thread(task, "Fiji Enhance " + name);
            thread.setDaemon(true);
            return thread;
        };
    }
}
