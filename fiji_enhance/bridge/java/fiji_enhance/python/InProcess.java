package fiji_enhance.python;

import fiji_enhance.common.Message;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ByteChannel;
import java.nio.channels.Channels;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.Consumer;

/** The route to the Python that started this JVM. It reads a channel and writes its reply there. */
final class InProcess implements Route {
    static final String PROPERTY = "fiji_enhance.handler";

    private final Consumer<ByteChannel> handler;

    InProcess(Consumer<ByteChannel> handler) {
        this.handler = handler;
    }

    @Override
    public Message exchange(Message request, Consumer<String> status) throws IOException {
        Queue queue = new Queue(status);
        request.writeTo(new DataOutputStream(Channels.newOutputStream(queue)));
        handler.accept(queue);
        return Message.readFrom(new DataInputStream(Channels.newInputStream(queue)));
    }

    @Override
    public void abort() {
        // A kernel cannot be interrupted. It finishes, and its reply is dropped.
    }

    /** Bytes in, the same bytes out. Meanwhile it accepts Python's status. */
    private static final class Queue implements ByteChannel, Consumer<String> {
        private final Deque<ByteBuffer> pieces = new ArrayDeque<>();
        private final Consumer<String> status;

        Queue(Consumer<String> status) {
            this.status = status;
        }

        @Override
        public void accept(String clause) {
            status.accept(clause);
        }

        @Override
        public int write(ByteBuffer source) {
            byte[] piece = new byte[source.remaining()];
            source.get(piece);
            pieces.add(ByteBuffer.wrap(piece));
            return piece.length;
        }

        @Override
        public int read(ByteBuffer target) {
            if (pieces.isEmpty()) return -1;
            int before = target.remaining();
            while (target.hasRemaining() && !pieces.isEmpty()) {
                ByteBuffer piece = pieces.peek();
                int size = Math.min(piece.remaining(), target.remaining());
                target.put(piece.array(), piece.position(), size);
                piece.position(piece.position() + size);
                if (!piece.hasRemaining()) pieces.remove();
            }
            return before - target.remaining();
        }

        @Override
        public boolean isOpen() {
            return true;
        }

        @Override
        public void close() {
            pieces.clear();
        }
    }
}
