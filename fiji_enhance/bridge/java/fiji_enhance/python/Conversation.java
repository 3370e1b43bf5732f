package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;

/**
 * The calls that Python may make between a request and its reply. It can call a Java library, fetch planes, or
 * deliver a part of the result early. The last two save copying a large volume whole.
 */
final class Conversation {
    private final Message request;
    private final Message early = new Message();

    Conversation(Message request) {
        this.request = request;
    }

    /** Returns whether a message from Python is such a call, rather than the final reply. */
    static boolean isCall(Message message) {
        return message.has("step") || message.has("fetch") || message.has("early");
    }

    Message answer(Message call) {
        if (call.has("step")) return Callback.evaluate(call);
        Message answer = new Message();
        if (call.has("early")) {
            early.addAll(call);
            return answer;
        }
        try {
            for (String index : call.texts("index")) answer.addBytes("value", request.fetch(call.text("fetch"), Integer.parseInt(index)));
            return answer;
        } catch (Failure closed) {
            return new Message().add("error", closed.getMessage());
        }
    }

    /** Returns the final reply, completed with the parts that Python delivered early. */
    Message withEarlyParts(Message reply) {
        return reply.addAll(early);
    }
}
