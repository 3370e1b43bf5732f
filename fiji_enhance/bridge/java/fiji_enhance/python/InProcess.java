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
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/**
 * The route to the Python process that started this JVM. Its handler reads the request from a channel, and writes
 * the reply into the same channel.
 */
final class InProcess implements Route {
    /** The ImageJ property in which Python registers its handler. */
    static final String PROPERTY = "fiji_enhance.handler";

    private final Consumer<ByteChannel> handler;
    private volatile boolean aborted;

    InProcess(Consumer<ByteChannel> handler) {
        this.handler = handler;
    }

    @Override
    public Message exchange(Message request, Consumer<String> status) throws IOException {
        Conversation conversation = new Conversation(request);
        MemoryChannel channel = new MemoryChannel(status, call -> aborted ? new Message().add("error", "Stopped.") : conversation.answer(call));
        channel.put(request);
        handler.accept(channel);
        return conversation.withEarlyParts(channel.take());
    }

    @Override
    public void abort() {
        aborted = true; // a kernel cannot be interrupted, so Python goes on until it calls or replies
    }

    /**
     * A channel in memory, from which the written bytes are read back in order. Python also reports its status
     * through {@code accept}, and uses {@code call} to get the answer to a message that it has written.
     */
    private static final class MemoryChannel implements ByteChannel, Consumer<String>, Callable<Void> {
        private final Deque<ByteBuffer> pieces = new ArrayDeque<>();
        private final Consumer<String> status;
        private final UnaryOperator<Message> answers;

        MemoryChannel(Consumer<String> status, UnaryOperator<Message> answers) {
            this.status = status;
            this.answers = answers;
        }

        void put(Message message) throws IOException {
            message.writeTo(new DataOutputStream(Channels.newOutputStream(this)));
        }

        Message take() throws IOException {
            return Message.readFrom(new DataInputStream(Channels.newInputStream(this)));
        }

        @Override
        public Void call() throws IOException {
            put(answers.apply(take()));
            return null;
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
