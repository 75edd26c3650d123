package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// escapeRunes spells, as Go does, each character that does not print or that is in also. Besides control codes, that
// covers the marks that reverse or hide text, and bytes that are not UTF-8.
func escapeRunes(text, also string) string {
	unsafe := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(also, r) }
	if utf8.ValidString(text) && !strings.ContainsFunc(text, unsafe) {
		return text
	}
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case !unsafe(r) && (r != utf8.RuneError || size > 1):
			b.WriteRune(r)
		case r == '\\':
			b.WriteString(`\\`)
		case size == 1 && unicode.IsPrint(r):
			fmt.Fprintf(&b, `\x%02x`, text[0])
		default:
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
		text = text[size:]
	}
	return b.String()
}

// terminalText is text that a terminal can only show.
func terminalText(text string) string { return escapeRunes(text, "") }

var negativeDecimal = regexp.MustCompile(`^-[0-9]+(\.[0-9]+)?$`)

// cellText is text that a spreadsheet can only show, and from which the original can be had back: drop one leading
// apostrophe, then undo the backslash escapes. A semicolon is escaped because it begins a new cell in many locales.
func cellText(text string) string {
	text = escapeRunes(text, `\;`)
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(text, ` "`))
	if strings.ContainsRune("'=+-@＝＋－＠", first) && !negativeDecimal.MatchString(text) {
		return "'" + text
	}
	return text
}

// jsonEscaper passes on whole JSON texts, escaping what encoding/json leaves bare and a terminal would obey.
type jsonEscaper struct{ w io.Writer }

func (e jsonEscaper) Write(text []byte) (int, error) {
	unsafe := func(r rune) bool { return r > '~' && (!unicode.IsPrint(r) || r == utf8.RuneError) }
	if !bytes.ContainsFunc(text, unsafe) {
		return e.w.Write(text)
	}
	var escaped []byte
	for _, r := range string(text) {
		if !unsafe(r) {
			escaped = utf8.AppendRune(escaped, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	_, err := e.w.Write(escaped)
	return len(text), err
}

func newJSONEncoder(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(jsonEscaper{w})
	encoder.SetEscapeHTML(false)
	return encoder
}

func writeJSON(w io.Writer, value any, indent string) error {
	encoder := newJSONEncoder(w)
	encoder.SetIndent("", indent)
	return encoder.Encode(value)
}

var bareWord = regexp.MustCompile(`^[\w./:+-][\w./:+=-]*$`)

// shellWord quotes one argument for a POSIX shell.
func shellWord(word string) string {
	switch {
	case bareWord.MatchString(word):
		return word
	case terminalText(word) == word:
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	quoted := []byte("$'")
	for _, b := range []byte(word) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			quoted = fmt.Appendf(quoted, `\%03o`, b)
		} else {
			quoted = append(quoted, b)
		}
	}
	return string(quoted) + "'"
}

// commandLine gives a bourse command that can be pasted into this system's shell.
func commandLine(args ...string) string {
	line := "bourse"
	for _, arg := range args {
		if runtime.GOOS == "windows" && !bareWord.MatchString(arg) {
			line += ` "` + strings.ReplaceAll(arg, `"`, `""`) + `"` // the one quote that cmd.exe and PowerShell share
		} else {
			line += " " + shellWord(arg)
		}
	}
	return line
}
