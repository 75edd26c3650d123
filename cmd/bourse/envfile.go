package main

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"
)

// parseEnvFile gives the values of the wanted variables, by their names in upper case.
//
// The usual parsers are unfit for secrets: they expand $, cut a value at #, or quote the line in an error. Here an error
// gives a line's number, and a name only if it is a wanted one, since a piece of a key can pass for a name.
func parseEnvFile(data []byte, wanted func(name string) bool) (map[string]string, error) {
	text, err := decodeText(data)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(text, "\n")
	values, setOn := make(map[string]string), make(map[string]int)
	for i := 0; i < len(lines); i++ {
		number := i + 1
		name, value, more, err := readAssignment(lines[i:])
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		i += more
		if !wanted(name) {
			continue
		}
		if more > 0 {
			value = trimBlank(lineBreak.ReplaceAllString(value, "\n"))
		}
		switch earlier, repeated := values[name]; {
		case repeated && earlier != value:
			return nil, fmt.Errorf("line %d: %s has another value on line %d: keep one", number, name, setOn[name])
		case !utf8.ValidString(value):
			return nil, fmt.Errorf("line %d: %s is not UTF-8: save the file as UTF-8", number, name)
		case more > 0 && !isKeyFile(value):
			return nil, fmt.Errorf("line %d: %s runs over several lines, as only a PEM key or a JSON key file may: close its quote", number, name)
		}
		values[name], setOn[name] = value, number
	}
	return values, nil
}

// decodeText gives UTF-8 with plain line feeds.
func decodeText(data []byte) (string, error) {
	// Without a byte-order mark, UTF-16 shows by the zero half of each ASCII character.
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	marked := bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff})
	if marked || max(zeros[0], zeros[1]) > len(data)/8 {
		order := utf.LittleEndian
		if zeros[0] > zeros[1] {
			order = utf.BigEndian
		}
		decoded, err := utf.UTF16(order, utf.UseBOM).NewDecoder().Bytes(data)
		if err != nil || bytes.ContainsRune(decoded, utf8.RuneError) {
			return "", errors.New("it is damaged, or mixes encodings: save it as UTF-8")
		}
		data = decoded
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("it is not UTF-8 or UTF-16 text, or mixes the two: save it as UTF-8")
	}
	text := strings.TrimSuffix(string(data), "\x1a") // the end of a file, to old Windows tools
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text), nil
}

const pemBegin, pemEnd = "-----BEGIN", "-----END"

// isKeyFile reports whether text begins as a PEM key or a JSON key file does.
func isKeyFile(text string) bool {
	text = trimBlank(text)
	return strings.HasPrefix(text, pemBegin) || jsonOpening.MatchString(text)
}

var jsonOpening = regexp.MustCompile(`^\{\s*"`)

var lineBreak = regexp.MustCompile(`\s*\n\s*`)

// assignment is NAME=, as sh, cmd.exe and PowerShell write it.
var assignment = regexp.MustCompile(`^(?i:(` + shellKeyword + `)|set[\s\pZ]+|(\$env:))?([A-Za-z_][\w.-]*)[\s\pZ]*=`)

const shellKeyword = `(?:export|(?:declare|typeset)(?:[\s\pZ]+-[-a-z]+)*)[\s\pZ]+`

// bareDeclaration is a variable with no value, which a shell lists among the rest.
var bareDeclaration = regexp.MustCompile(`^` + shellKeyword + `[A-Za-z_]\w*;?[\s\pZ]*$`)

// wrappedAssignment is cmd.exe's set "NAME=value", in which the value runs to the last quote.
var wrappedAssignment = regexp.MustCompile(`^(?i:set)[\s\pZ]+"([A-Za-z_][\w.-]*)=(.*)"[\s\pZ]*$`)

// secondCommand is what follows a value when a line has more than one command.
var secondCommand = regexp.MustCompile(`;[\s\pZ]*(?i:` + shellKeyword + `|\$env:)|;[\s\pZ]+[A-Za-z_]\w*=`)

var errSecondCommand = errors.New("it has a second command: put each on a line of its own")

// readAssignment reads the first line, and says how many more its value took. A blank line or a comment has no name.
func readAssignment(lines []string) (name, value string, more int, err error) {
	line := strings.TrimLeftFunc(lines[0], blank)
	if line == "" || line[0] == '#' || line[0] == ';' || bareDeclaration.MatchString(line) {
		return "", "", 0, nil
	}
	if m := wrappedAssignment.FindStringSubmatch(line); m != nil {
		return strings.ToUpper(m[1]), m[2], 0, nil
	}
	m := assignment.FindStringSubmatch(line)
	if m == nil {
		return "", "", 0, errors.New("it is not NAME=value or a # comment")
	}
	name, line = strings.ToUpper(m[3]), line[len(m[0]):]
	isCommand := m[1] != "" || m[2] != ""
	rest := strings.TrimLeftFunc(line, blank)
	opening, size := utf8.DecodeRuneInString(rest)
	switch closing := closingQuote(opening); {
	case closing != "":
		value, more, err = readQuoted(rest[size:], lines[1:], closing)
	case strings.HasPrefix(rest, pemBegin) && !strings.Contains(rest, pemEnd):
		value, more, err = readPEM(rest, lines[1:])
	case trimBlank(rest) == "{" && len(lines) > 1 && strings.HasPrefix(trimBlank(lines[1]), `"`):
		value, more, err = readJSONObject(lines[1:])
	case rest != line && opening == '#' && len(rest) > 1 && !strings.ContainsAny(rest[1:2], " \t#"):
		err = errors.New("the # could begin a value or a comment: put the value in quotes")
	case secondCommand.MatchString(withoutComment(line)):
		err = errSecondCommand
	default:
		value = withoutComment(line)
		// In a shell a last semicolon ends the command. Elsewhere it is part of the value, which only a passphrase can want.
		if isCommand || !strings.HasSuffix(name, "_PASSPHRASE") {
			value = trimBlank(strings.TrimSuffix(value, ";"))
		}
	}
	return name, value, more, err
}

// closingQuote also knows the quotes that a word processor puts in.
func closingQuote(opening rune) string {
	switch opening {
	case '"', '\'':
		return string(opening)
	case '“':
		return "”"
	case '‘':
		return "’"
	}
	return ""
}

// readQuoted reads up to the closing quote. As in sh, a backslash matters only between double quotes, and only before
// another, a quote, a dollar or a backtick.
func readQuoted(line string, following []string, closing string) (string, int, error) {
	var value strings.Builder
	for more := 0; ; more++ {
		for i := 0; i < len(line); i++ {
			if after, closed := strings.CutPrefix(line[i:], closing); closed {
				if secondCommand.MatchString(withoutComment(after)) {
					return "", 0, errSecondCommand
				}
				after = trimBlank(strings.TrimPrefix(trimBlank(after), ";"))
				if after != "" && after[0] != '#' {
					return "", 0, errors.New("text follows the closing quote: put the whole value in the other kind of quotes")
				}
				return value.String(), more, nil
			}
			if closing == `"` && line[i] == '\\' && i+1 < len(line) && strings.IndexByte("\\\"$`", line[i+1]) >= 0 {
				i++
			}
			value.WriteByte(line[i])
		}
		if more == len(following) {
			return "", 0, errors.New("the quote is never closed")
		}
		value.WriteByte('\n')
		line = following[more]
	}
}

// readPEM reads a key that was pasted with its line breaks and no quotes.
func readPEM(first string, following []string) (string, int, error) {
	for i, line := range following {
		if strings.Contains(line, pemEnd) {
			return withoutComment(first + "\n" + strings.Join(following[:i+1], "\n")), i + 1, nil
		}
	}
	return "", 0, errors.New("the PEM key has no END line")
}

// readJSONObject reads the rest of a key file that was pasted with its line breaks and no quotes.
func readJSONObject(following []string) (string, int, error) {
	for i, line := range following {
		if strings.HasSuffix(trimBlank(line), "}") {
			return "{\n" + strings.Join(following[:i+1], "\n"), i + 1, nil
		}
	}
	return "", 0, errors.New("the JSON key file has no closing brace")
}

// withoutComment drops a # that follows a space, and what comes after it. Any other # is part of the value.
func withoutComment(text string) string {
	afterBlank := false
	for i, r := range text {
		if r == '#' && afterBlank {
			return trimBlank(text[:i])
		}
		afterBlank = blank(r)
	}
	return trimBlank(text)
}

// blank is white space, a byte-order mark, or the zero-width space that comes along from a web page.
func blank(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' }

func trimBlank(text string) string { return strings.TrimFunc(text, blank) }
