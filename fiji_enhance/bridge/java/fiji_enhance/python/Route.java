package fiji_enhance.python;

import fiji_enhance.common.Message;
import java.io.IOException;
import java.util.function.Consumer;

/** A way to Python. One thread at a time exchanges messages. */
interface Route {
    /** `status` hears what holds the reply up. */
    Message exchange(Message request, Consumer<String> status) throws IOException;

    /** From another thread: stop the running exchange, if that is possible. */
    void abort();
}
