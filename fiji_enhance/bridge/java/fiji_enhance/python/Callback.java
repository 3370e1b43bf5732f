package fiji_enhance.python;

import fiji_enhance.common.Message;
import fiji_enhance.common.PixelBytes;
import ij.IJ;
import ij.ImageStack;
import ij.process.ImageProcessor;
import java.beans.Expression;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;

/**
 * The evaluator of Python's calls to Java libraries in this Fiji, so that the worker needs no JVM of its own.
 * jvm/remote.py is the Python side.
 */
final class Callback {
    private Callback() {}

    /**
     * Evaluates the call's steps, which form an expression in postfix order. Returns the result, the error, or the
     * name of a missing class.
     */
    static Message evaluate(Message call) {
        try {
            List<Object> values = new ArrayList<>();
            Iterator<byte[]> planes = call.bytes("plane").iterator();
            for (String step : call.texts("step")) values.add(value(step.split(" "), values, planes));
            return describe(values.get(0));
        } catch (ClassNotFoundException missing) {
            return new Message().add("missing", missing.getMessage());
        } catch (Exception | LinkageError | OutOfMemoryError error) {
            return new Message().add("error", error);
        }
    }

    /** Returns the value of one step. A method call removes its target and arguments from the end of {@code values}. */
    private static Object value(String[] step, List<Object> values, Iterator<byte[]> planes) throws Exception {
        switch (step[0]) {
            case "int":
                return Integer.valueOf(step[1]);
            case "double":
                return Double.valueOf(step[1]);
            case "text":
                return step[1];
            case "class":
                return IJ.getClassLoader().loadClass(step[1]);
            case "stack":
                ImageStack stack = new ImageStack(Integer.parseInt(step[1]), Integer.parseInt(step[2]));
                for (int left = Integer.parseInt(step[3]); left > 0; left--) {
                    stack.addSlice("", PixelBytes.decode(planes.next(), Integer.parseInt(step[4])));
                }
                return stack;
            default: // "call", the method, and how many arguments
                List<Object> used = values.subList(values.size() - 1 - Integer.parseInt(step[2]), values.size());
                Expression call = new Expression(used.get(0), step[1], used.subList(1, used.size()).toArray());
                used.clear();
                return call.getValue();
        }
    }

    /** Returns a reply that holds the planes of an image, or the text of any other result. */
    private static Message describe(Object result) {
        Message reply = new Message();
        if (result instanceof ImageProcessor) return reply.addBytes("plane", PixelBytes.encode(((ImageProcessor) result).getPixels()));
        if (!(result instanceof ImageStack)) return result == null ? reply : reply.add("text", result);
        ImageStack stack = (ImageStack) result;
        for (int index = 1; index <= stack.getSize(); index++) reply.addBytes("plane", PixelBytes.encode(stack.getPixels(index)));
        return reply;
    }
}
