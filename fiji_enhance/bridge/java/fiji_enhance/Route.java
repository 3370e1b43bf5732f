package fiji_enhance;

import java.io.IOException;

/** A way to Python. One thread at a time exchanges messages. */
interface Route {
    Message exchange(Message request) throws IOException;

    /** From another thread: stop the running exchange, if that is possible. */
    void abort();
}
