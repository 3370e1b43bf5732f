package fiji_enhance.python;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;

/** What Python may ask between a request and its reply. So a large volume is never copied whole. */
final class Conversation {
    private final Message request;
    private final Message early = new Message();

    Conversation(Message request) {
        this.request = request;
    }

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

    /** With the parts of it that came early. */
    Message whole(Message reply) {
        return reply.addAll(early);
    }
}
