package fiji_enhance.python;

import fiji_enhance.common.Message;
import java.io.IOException;
import java.util.function.Consumer;

/** A transport for messages to Python and back. Only one thread at a time may exchange messages. */
interface Route {
    /** Sends a request, and returns the reply. Meanwhile {@code status} is told what Python is busy with. */
    Message exchange(Message request, Consumer<String> status) throws IOException;

    /** Stops the running exchange, if that is possible. Another thread calls this. */
    void abort();
}
