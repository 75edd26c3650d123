package main

import (
	"bytes"
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var cellTexts = map[string]string{
	"":                  "",
	"BTC/USDT":          "BTC/USDT",
	"冷钱包 é":             "冷钱包 é",
	"-1":                "-1",
	"-0.01":             "-0.01",
	"=1+1":              "'=1+1",
	"+1":                "'+1",
	"-1+1":              "'-1+1",
	"@SUM(A1)":          "'@SUM(A1)",
	"  =1":              "'  =1",
	"＝1":                "'＝1",
	"'=1":               "''=1",
	"\t=1":              `\t=1`,
	"a\r\n=1":           `a\r\n=1`,
	"a;=1":              `a\x3b=1`,
	`a\n`:               `a\\n`,
	"\x1b[2J\a\x7f":     `\x1b[2J\a\x7f`,
	"\u009b2J\u202eabc": `\u009b2J\u202eabc`,
	"\x9b":              `\x9b`,
}

// restoreCell undoes cellText by the rule that the manual gives.
func restoreCell(t *testing.T, cell string) string {
	text, err := strconv.Unquote(`"` + strings.ReplaceAll(strings.TrimPrefix(cell, "'"), `"`, `\"`) + `"`)
	require.NoError(t, err, cell)
	return text
}

func assertInert(t *testing.T, text string) {
	t.Helper()
	assert.True(t, utf8.ValidString(text), "%q", text)
	assert.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }), "%q", text)
}

func TestCellsStayText(t *testing.T) {
	for text, want := range cellTexts {
		assert.Equal(t, want, cellText(text))
	}
}

func TestTablesLineUp(t *testing.T) {
	var out bytes.Buffer
	p := stream{Writer: &out}.page()
	p.table([]column{words("NAME"), words("UNUSED"), numbers("PRICE"), words("NOTE")}, [][]span{
		{plain("币安人生"), {}, plain("0.001"), plain("a")},
		{plain("\x1b[0m"), {}, {"60000", red}, plain("b\n")},
	})
	require.NoError(t, p.flush())
	assert.Equal(t, ""+
		"NAME          PRICE  NOTE\n"+
		"币安人生      0.001  a\n"+
		`\x1b[0m   60000      b\n`+"\n", out.String())
}

func TestOnlyATerminalGetsNarrowerLines(t *testing.T) {
	draw := func(terminal bool) string {
		var out bytes.Buffer
		p := stream{Writer: &out, terminal: terminal, width: 14}.page()
		p.prose("one two three four", plain("x:"))
		p.table([]column{words("A"), numbers("B")}, [][]span{{plain("a"), plain("0.000001")}, {plain("b"), plain("1000000")}})
		require.NoError(t, p.flush())
		return out.String()
	}
	assert.Equal(t, "x: one two\n   three four\nA         B\na  0.000001\nb   1000000\n", draw(true))
	assert.Equal(t, "x: one two three four\nA               B\na        0.000001\nb  1000000\n", draw(false))
}

func FuzzEscapes(f *testing.F) {
	for text := range cellTexts {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		cell := cellText(text)
		require.Equal(t, text, restoreCell(t, cell))
		if _, err := strconv.ParseFloat(cell, 64); err != nil && !negativeDecimal.MatchString(cell) {
			require.NotRegexp(t, `(^|;)\s*[-=+@]`, cell)
		}
		var out bytes.Buffer
		require.NoError(t, writeJSON(&out, text, ""))
		require.Equal(t, string([]rune(text)), decode[string](t, out.String()))
		assertInert(t, cell+terminalText(text)+shellWord(text)+out.String())
	})
}
