package fiji_enhance.setup;

import ij.Prefs;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.URI;
import java.util.Locale;
import java.util.Map;

/** The look-up of the proxy that Fiji itself would use, so that uv can use it too. */
final class Proxies {
    private static final String ANY_OUTSIDE_HOST = "www.python.org"; // only asked about, not contacted

    private Proxies() {}

    /**
     * Adds Fiji's proxy to the environment variables, and returns the proxy in use, or null. A proxy that the
     * variables already name wins, as only they can hold a password.
     */
    static String addTo(Map<String, String> variables) {
        for (String name : new String[] {"HTTPS_PROXY", "ALL_PROXY"}) {
            if (valueOf(name, variables) != null) return valueOf(name, variables);
        }
        String proxy = ofJava();
        if (proxy == null) return null;
        variables.put("HTTPS_PROXY", proxy);
        if (valueOf("HTTP_PROXY", variables) == null) variables.put("HTTP_PROXY", proxy);
        if (valueOf("NO_PROXY", variables) == null) {
            String direct = System.getProperty("http.nonProxyHosts", "localhost|127.0.0.1");
            variables.put("NO_PROXY", direct.replace("*.", ".").replace('|', ','));
        }
        return proxy;
    }

    private static String valueOf(String name, Map<String, String> variables) {
        String value = variables.getOrDefault(name, variables.get(name.toLowerCase(Locale.ROOT)));
        return value == null || value.isEmpty() ? null : value;
    }

    /**
     * Returns the proxy in Java's settings or ImageJ's preferences, or null. ImageJ passes its preferences to Java
     * only when it opens its window, so both must be read.
     */
    private static String ofJava() {
        if (Prefs.useSystemProxies) System.setProperty("java.net.useSystemProxies", "true");
        ProxySelector selector = ProxySelector.getDefault();
        for (String scheme : selector == null ? new String[0] : new String[] {"https", "http"}) {
            Proxy proxy = selector.select(URI.create(scheme + "://" + ANY_OUTSIDE_HOST)).get(0);
            if (proxy.type() == Proxy.Type.DIRECT) continue;
            InetSocketAddress address = (InetSocketAddress) proxy.address();
            return address(proxy.type() == Proxy.Type.SOCKS ? "socks5h" : "http", address.getHostString(), address.getPort());
        }
        String saved = Prefs.get("proxy.server", "").trim();
        if (saved.isEmpty() || Prefs.useSystemProxies) return null;
        return address("http", saved, (int) Prefs.get("proxy.port", 8080));
    }

    /** Returns a proxy's URL. The host is cleaned first, as users also type it like "http://proxy/". */
    private static String address(String scheme, String host, int port) {
        return scheme + "://" + host.replaceAll("^\\w+://|/$", "") + ":" + port;
    }
}
