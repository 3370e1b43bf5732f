package fiji_enhance.setup;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * A filter for the user's own uv settings. It keeps only those that say how to reach the packages: mirrors,
 * certificates and proxies. The others are meant for the user's projects, and could break the set-up.
 */
final class UvSettings {
    private static final String KEYS = "index|(extra-)?index-url|index-strategy|no-index|find-links|keyring-provider"
            + "|native-tls|system-certs|allow-insecure-host|(https?|no)-proxy|python-install-mirror|python-downloads(-json-url)?";
    private static final String VARIABLES = "UV_(INDEX.*|DEFAULT_INDEX|EXTRA_INDEX_URL|FIND_LINKS|KEYRING_PROVIDER"
            + "|NATIVE_TLS|SYSTEM_CERTS|INSECURE_HOST|HTTP_.*|.*MIRROR.*|PYTHON_DOWNLOADS.*)";
    private static final String INDEX_TABLE = "[[index]]";
    private static final String STRING_OR_COMMENT = "\"(\\\\.|[^\"\\\\])*+\"|'[^']*'|#.*";

    private final Map<String, String> general = new LinkedHashMap<>();
    private final Map<String, String> forPip = new LinkedHashMap<>();
    private final List<String> indexes = new ArrayList<>();

    private UvSettings() {}

    /**
     * Writes the kept settings into {@code file}, points uv at that file, and removes uv's unwanted variables from
     * {@code variables}.
     */
    static void restrict(Map<String, String> variables, Path file) throws IOException {
        UvSettings kept = new UvSettings();
        for (Path own : filesOfUser(variables)) {
            if (Files.isRegularFile(own) && Files.isReadable(own)) kept.take(new String(Files.readAllBytes(own), StandardCharsets.UTF_8));
        }
        Files.write(file, kept.lines());
        variables.keySet().removeIf(name -> name.startsWith("UV_") && !name.matches(VARIABLES));
        variables.put("UV_CONFIG_FILE", file.toString());
    }

    /** Returns the settings files that uv would read, the one with the highest priority first. */
    private static List<Path> filesOfUser(Map<String, String> variables) {
        List<Path> files = new ArrayList<>();
        if (variables.containsKey("UV_CONFIG_FILE")) {
            files.add(Paths.get(variables.get("UV_CONFIG_FILE")));
        } else if (!variables.containsKey("UV_NO_CONFIG")) {
            String[] folders = Platform.WINDOWS
                    ? new String[] {System.getenv("APPDATA"), System.getenv("PROGRAMDATA")}
                    : new String[] {variables.getOrDefault("XDG_CONFIG_HOME", variables.get("HOME") + "/.config"), "/etc/xdg", "/etc"};
            for (String folder : folders) {
                if (folder != null) files.add(Paths.get(folder, "uv", "uv.toml"));
            }
        }
        return files;
    }

    /** Adds the wanted settings of one file. A key that an earlier file has set keeps its value. */
    private void take(String toml) {
        String table = "";
        for (String statement : statements(toml)) {
            boolean isHeading = statement.startsWith("[");
            if (isHeading) table = statement.replaceAll("#.*|\\s", "");
            String key = statement.split("=")[0].replaceAll("[\"'\\s]", "");
            if (table.equals(INDEX_TABLE)) {
                if (isHeading || key.matches("name|url|default|explicit|format|authenticate")) indexes.add(statement);
            } else if (key.matches(KEYS)) {
                if (table.isEmpty()) general.putIfAbsent(key, statement);
                if (table.equals("[pip]")) forPip.putIfAbsent(key, statement);
            }
        }
    }

    /** Splits TOML into statements, each of which is one line or the lines of one array. */
    private static List<String> statements(String toml) {
        List<String> statements = new ArrayList<>();
        String statement = "";
        long openBrackets = 0;
        for (String line : toml.replace("\uFEFF", "").split("\\R")) {
            String bare = line.replaceAll(STRING_OR_COMMENT, "");
            openBrackets += bare.chars().filter(c -> c == '[').count() - bare.chars().filter(c -> c == ']').count();
            statement += line + "\n";
            if (openBrackets > 0) continue;
            if (statement.trim().matches("(?s)[^#=].*")) statements.add(statement.trim());
            statement = "";
        }
        return statements;
    }

    private List<String> lines() {
        List<String> lines = new ArrayList<>(general.values());
        if (!general.containsKey("index")) lines.addAll(indexes); // TOML takes only one of the two spellings
        lines.add("[pip]");
        lines.addAll(forPip.values());
        return lines;
    }
}
