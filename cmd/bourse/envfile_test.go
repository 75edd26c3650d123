package main

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const cleanEnv = "# café\nOKX_KEY=key-1\nOKX_SECRET=a$HOME#b=\\c\nOKX_PASSPHRASE=two wörds\n"

func asUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func envVariants() map[string]string {
	windows := strings.ReplaceAll(cleanEnv, "\n", "\r\n")
	// each rewrites the assignments after a pattern, in which N is the name and V the value.
	each := func(pattern string) (file string) {
		for _, line := range strings.Split(strings.TrimSpace(cleanEnv), "\n")[1:] {
			name, value, _ := strings.Cut(line, "=")
			file += strings.NewReplacer("N", name, "V", value).Replace(pattern) + "\n"
		}
		return file
	}
	return map[string]string{
		"clean":                   cleanEnv,
		"CR LF":                   windows,
		"CR":                      strings.ReplaceAll(cleanEnv, "\n", "\r"),
		"no last line ending":     strings.TrimSpace(cleanEnv),
		"Ctrl-Z":                  windows + "\x1a",
		"UTF-8 with a mark":       "\ufeff" + each("N=V"),
		"marked files, joined":    each("\ufeffN=V"),
		"UTF-16 LE with a mark":   asUTF16(binary.LittleEndian, "\ufeff"+windows),
		"UTF-16 BE with a mark":   asUTF16(binary.BigEndian, "\ufeff"+windows),
		"UTF-16 LE":               asUTF16(binary.LittleEndian, windows),
		"UTF-16 BE":               asUTF16(binary.BigEndian, windows),
		"Windows-1252 in comment": "# caf\xe9\n" + each("N=V"),
		"double quotes":           each(`N="V"`),
		"single quotes":           each(`N='V'`),
		"curly quotes":            each(`N=“V”`),
		"export":                  each("export N=V"),
		"cmd.exe":                 each("SET N=V"),
		"cmd.exe, quoted":         each(`set "N=V"`),
		"bash's own list":         "declare -x OLDPWD\n" + each(`declare -x N="V"`),
		"export, quotes and ;":    each(`export N="V";`),
		"export and ;":            each(`export N=V; # note`),
		"PowerShell and ;":        each(`$env:N = 'V' ;`),
		"PowerShell":              each(`$Env:N = "V"`),
		"stray spaces":            each(" \texport  N = V \t"),
		"spaces from a web page":  each("\u00a0N\u00a0=\u00a0V\u200b"),
		"comments":                each("N=V # it's \"so\"\n; more\n\n"),
		"comments after quotes":   each(`N="V"  # note`),
		"lower-case names":        strings.ReplaceAll(cleanEnv, "OKX_KEY", "okx_key"),
		"the same value twice":    cleanEnv + cleanEnv,
		"another program's":       "my.app-x=1\nmy.app-x=2\nMOTD=\"one\nOKX_KEY=two\"\n" + cleanEnv,
	}
}

func TestEveryWayToSaveAnEnvFileGivesTheSameValues(t *testing.T) {
	want := map[string]string{"OKX_KEY": "key-1", "OKX_SECRET": `a$HOME#b=\c`, "OKX_PASSPHRASE": "two wörds"}
	for name, file := range envVariants() {
		got, err := parseEnvFile([]byte(file), knownVariable)
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

func TestEnvValues(t *testing.T) {
	const pem = "-----BEGIN PRIVATE KEY-----\nAAAA\nBB==\n-----END PRIVATE KEY-----"
	for text, want := range map[string]string{
		``:                  ``,
		` # none`:           ``,
		`abc;`:              `abc`,
		`a;b`:               `a;b`,
		`"abc;"`:            `abc;`,
		`#abc`:              `#abc`,
		`" a # b "`:         ` a # b `,
		`${HOME}$(id)`:      `${HOME}$(id)`,
		`it's"so`:           `it's"so`,
		`"a\"b\\c\$d\ne"`:   `a"b\c$d\ne`,
		`'a\\b\'`:           `a\\b\`,
		pem:                 pem,
		pem + " # key":      pem,
		`"` + pem + `"`:     pem,
		"'\n" + pem + "\n'": pem,
		`"` + strings.ReplaceAll(pem, "\n", " \r\n  ") + `"`: pem,
		strings.ReplaceAll(pem, "\n", `\n`):                  strings.ReplaceAll(pem, "\n", `\n`),
	} {
		got, err := parseEnvFile([]byte("BINANCE_SECRET="+text+"\nBINANCE_KEY=next\n"), knownVariable)
		require.NoError(t, err, text)
		assert.Equal(t, map[string]string{"BINANCE_SECRET": want, "BINANCE_KEY": "next"}, got, text)
	}
}

func TestEnvErrorsNameTheLineAndNeverTheValue(t *testing.T) {
	for file, want := range map[string]string{
		"\nhunter2\n":                                 "line 2: it is not NAME=value",
		"OKX_SECRET: hunter2":                         "line 1: it is not NAME=value",
		"A=1\r\nOKX_SECRET=\"hunter2\r\n":             "line 2: the quote is never closed",
		"hunter2=\"":                                  "line 1: the quote is never closed",
		"OKX_SECRET='hunter2's'":                      "line 1: text follows the closing quote",
		"OKX_SECRET=\"hunter2\nOKX_KEY=k\"":           "line 1: OKX_SECRET runs over several lines",
		"export OKX_KEY=k; export OKX_SECRET=hunter2": "line 1: it has a second command",
		"OKX_KEY='k'; OKX_SECRET=hunter2":             "line 1: it has a second command",
		"OKX_SECRET = #hunter2":                       "line 1: the # could begin a value or a comment",
		"OKX_SECRET=hunter2\n\nOKX_SECRET=hunter2b":   "line 3: OKX_SECRET has another value on line 1",
		"OKX_SECRET=hunter2\xe9":                      "line 1: OKX_SECRET is not UTF-8",
		"BINANCE_SECRET=-----BEGIN X-----\nhunter2":   "line 1: the PEM key has no END line",
		"OKX_SECRET=hunter2\x00":                      "save it as UTF-8",
		"# nothing\nOKX_API_SECRET=hunter2":           "sets no variable that bourse reads: rename OKX_API_SECRET to OKX_SECRET",
		strings.Repeat("hunter2=1\n", maxInput/10+1):  "over the limit of 1 MiB",
		// PowerShell's >> adds UTF-16 to a file in UTF-8.
		"OKX_KEY=k1\n" + asUTF16(binary.LittleEndian, "OKX_SECRET=hunter2\r\n"): "save it as UTF-8",
		"OKX_KEY=k\n" + asUTF16(binary.LittleEndian, "OKX_SECRET=hunter2\r\n"):  "line 1: it is not NAME=value",
	} {
		r := cli(t, "--env-file", writeFile(t, "keys.env", file), "-e", "okx", "sign", "/a")
		assert.Equal(t, 2, r.code, want)
		assert.Contains(t, r.err, want)
		assert.NotContains(t, strings.ToLower(r.err), "hunter2")
	}
}

func TestTheFileWinsAndKeysAreNeverMixed(t *testing.T) {
	t.Setenv("BOURSE_EXCHANGE", "bw")
	t.Setenv("BW_KEY", "outer\r\n")
	t.Setenv("BW_SECRET", "outer")
	keyWith := func(file string) result {
		return cli(t, "--env-file", writeFile(t, "keys.env", file), "sign", "/a")
	}
	assert.Contains(t, cli(t, "sign", "/a").ok(t), "Apiid: outer\n")
	assert.Contains(t, keyWith("OKX_KEY=k").ok(t), "Apiid: outer\n")
	assert.Contains(t, keyWith("BW_KEY=inner\nBW_SECRET=s").ok(t), "Apiid: inner\n")
	assert.Contains(t, keyWith("BW_KEY=inner").err, "keys.env has no BW_SECRET")
	assert.Contains(t, keyWith("BOURSE_EXCHANGE=OKX").err, "the environment has no OKX_KEY, OKX_SECRET or OKX_PASSPHRASE")
}

func TestAPassphraseMayEndInASemicolon(t *testing.T) {
	got, err := parseEnvFile([]byte("OKX_PASSPHRASE=word;"), knownVariable)
	require.NoError(t, err)
	assert.Equal(t, "word;", got["OKX_PASSPHRASE"])
}

func TestANearMissOfANameIsPointedOut(t *testing.T) {
	t.Setenv("BINANCE_API_KEY", "hunter2")
	t.Setenv("BINANCE_SECRET", "hunter2")
	r := cli(t, "-e", "binance", "sign", "/a")
	assert.Equal(t, 3, r.code)
	assert.Contains(t, r.err, "rename BINANCE_API_KEY to BINANCE_KEY")

	t.Setenv("BINANCE_KEY", "another account")
	file := writeFile(t, "keys.env", "BOURSE_EXCHANGE=binance\nBINANCE_APIKEY=hunter2\nBINANCE_SECRET_KEY=hunter2")
	r = cli(t, "--env-file", file, "sign", "/a")
	assert.Equal(t, 3, r.code)
	assert.Contains(t, strings.Join(strings.Fields(r.err), " "), "BINANCE_SECRET_KEY to BINANCE_SECRET")
	assert.NotContains(t, r.err, "hunter2")
}

func TestASeedPhraseThatOnlyLooksRightIsRefused(t *testing.T) {
	for _, phrase := range []string{"one\u00a0two", "one\ttwo", "one\u200b two", "e\u0301lan two"} {
		r := cli(t, "--env-file", writeFile(t, "keys.env", "WX_SECRET="+phrase), "-e", "wx", "sign", "/a")
		assert.Equal(t, 3, r.code)
		assert.Contains(t, r.err, "Type the phrase again")
	}
}

func FuzzEnvFile(f *testing.F) {
	for _, file := range envVariants() {
		f.Add([]byte(file))
	}
	quote := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	f.Fuzz(func(t *testing.T, data []byte) {
		values, err := parseEnvFile(data, knownVariable)
		if err != nil {
			require.Regexp(t, `^(line \d+: )?[\w '#=,:-]{10,110}$`, err.Error())
			return
		}
		// Whatever was read can be written down again, and read back the same from Windows.
		file := "# keys\n"
		for name, value := range values {
			file += name + `="` + quote.Replace(value) + "\"\n"
		}
		if !strings.ContainsRune(file, '\ufffd') {
			file = asUTF16(binary.LittleEndian, "\ufeff"+strings.ReplaceAll(file, "\n", "\r\n"))
		}
		again, err := parseEnvFile([]byte(file), knownVariable)
		require.NoError(t, err)
		require.Equal(t, values, again)
	})
}
