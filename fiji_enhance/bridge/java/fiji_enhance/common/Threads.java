package fiji_enhance.common;

import java.util.concurrent.ThreadFactory;

/** The source of our background threads. */
public final class Threads {
    private Threads() {}

    /** Returns a factory of named daemon threads, which never keep ImageJ from quitting. */
    public static ThreadFactory daemons(String name) {
        return task -> {
            Thread thread = new Thread(task, "Fiji Enhance " + name);
            thread.setDaemon(true);
            return thread;
        };
    }
}
