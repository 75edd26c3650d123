package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/rivo/uniseg"
	"github.com/shopspring/decimal"
	"golang.org/x/term"
)

// stream is standard output or standard error.
type stream struct {
	io.Writer
	terminal, color bool
	redraws         bool // it obeys the codes that move the cursor
	width, height   int  // a height of zero is not known
	file            *os.File
}

// measure reads the terminal's size, which can change at any time.
func (s *stream) measure() {
	if s.file == nil {
		return
	}
	if width, height, err := term.GetSize(int(s.file.Fd())); err == nil && width > 0 {
		s.width, s.height = width, height
	}
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func newStream(f *os.File) stream {
	s := stream{Writer: f, terminal: isTerminal(f), width: 80, file: f}
	s.measure()
	// The old Windows console would print the codes.
	capable := os.Getenv("TERM") != "dumb" && (runtime.GOOS != "windows" || os.Getenv("WT_SESSION") != "")
	s.redraws = s.terminal && capable
	s.color = s.redraws && os.Getenv("NO_COLOR") == ""
	return s
}

// style is the parameter of an SGR escape code.
type style string

const (
	bold   style = "1"
	faint  style = "2"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
)

// span is text in one style.
type span struct {
	text  string
	style style
}

func plain(text string) span { return span{text: text} }

func plainf(format string, args ...any) span { return plain(fmt.Sprintf(format, args...)) }

// page gathers output for people. All text on it is escaped, so no command can forget to.
type page struct {
	to  stream
	buf bytes.Buffer
}

func (s stream) page() *page { return &page{to: s} }

func (p *page) flush() error {
	_, err := p.buf.WriteTo(p.to)
	return err
}

func (p *page) paint(s span) string {
	text := terminalText(s.text)
	if !p.to.color || s.style == "" || text == "" {
		return text
	}
	return "\x1b[" + string(s.style) + "m" + text + "\x1b[0m"
}

// line adds spans with a space between them.
func (p *page) line(spans ...span) {
	for i, s := range spans {
		if i > 0 {
			p.buf.WriteByte(' ')
		}
		p.buf.WriteString(p.paint(s))
	}
	p.buf.WriteByte('\n')
}

// prose adds text after a lead. On a terminal it breaks between words, and goes on under its own start.
func (p *page) prose(text string, lead ...span) { p.phrases(strings.Split(text, " "), lead...) }

// phrases is prose that breaks only between the given pieces.
func (p *page) phrases(pieces []string, lead ...span) {
	indent := 0
	for _, s := range lead {
		p.buf.WriteString(p.paint(s) + " ")
		indent += width(s.text) + 1
	}
	at := indent
	for i, word := range pieces {
		switch {
		case i == 0:
		case p.to.terminal && at+1+width(word) > p.to.width:
			p.buf.WriteString("\n" + strings.Repeat(" ", indent))
			at = indent
		default:
			p.buf.WriteByte(' ')
			at++
		}
		p.buf.WriteString(terminalText(word))
		at += width(word)
	}
	p.buf.WriteByte('\n')
}

// heading adds text in bold, broken as prose is.
func (p *page) heading(text string) {
	broken := p.to.page()
	broken.prose(text)
	for line := range strings.Lines(broken.buf.String()) {
		p.line(span{strings.TrimSuffix(line, "\n"), bold})
	}
}

// field adds a labelled value, unless it is empty.
func (p *page) field(label, value string) {
	if value != "" {
		p.prose(value, span{fmt.Sprintf("%-12s", label), faint})
	}
}

// verbatim is a field that will be copied or compared, and so is never broken.
func (p *page) verbatim(label, value string) {
	if value != "" {
		p.line(span{fmt.Sprintf("%-12s", label), faint}, plain(value))
	}
}

// column is a table's heading. The cells of a numeric column line up on their decimal points.
type column struct {
	title    string
	numeric  bool
	optional bool
}

// spare marks a column that a terminal can do without, if it is too narrow.
func (c column) spare() column {
	c.optional = true
	return c
}

func words(title string) column   { return column{title: title} }
func numbers(title string) column { return column{title: title, numeric: true} }

func width(text string) int { return uniseg.StringWidth(terminalText(text)) }

// fractionWidth counts a number's point and what follows it.
func fractionWidth(number string) int {
	if i := strings.IndexByte(number, '.'); i >= 0 {
		return len(number) - i
	}
	return 0
}

// table adds aligned rows, leaving out any column that is empty in all of them. A terminal that is too narrow loses the
// spare columns, from the right, and if that is not enough gets each row as labelled values.
func (p *page) table(columns []column, rows [][]span) {
	lines, needed := p.layOut(columns, rows, fractionWidth)
	tooWide := func() bool { return p.to.terminal && needed > p.to.width }
	// Numbers take less room lined up on their last digits.
	flush := func(string) int { return 0 }
	if tooWide() {
		lines, needed = p.layOut(columns, rows, flush)
	}
	fewer := make([][]span, len(rows))
	for i := len(columns) - 1; i >= 0 && tooWide(); i-- {
		if !columns[i].optional {
			continue
		}
		for n := range fewer {
			if fewer[n] == nil {
				fewer[n] = slices.Clone(rows[n])
			}
			fewer[n][i] = span{}
		}
		lines, needed = p.layOut(columns, fewer, flush)
	}
	if tooWide() {
		p.records(columns, rows)
		return
	}
	for _, line := range lines {
		p.buf.WriteString(strings.TrimRight(line, " ") + "\n")
	}
}

// records adds each row as a paragraph.
func (p *page) records(columns []column, rows [][]span) {
	for _, row := range rows {
		var pieces []string
		for i, cell := range row {
			if cell.text != "" {
				pieces = append(pieces, strings.ToLower(columns[i].title)+" "+cell.text+",")
			}
		}
		if last := len(pieces) - 1; last >= 0 {
			pieces[last] = strings.TrimSuffix(pieces[last], ",")
		}
		p.phrases(pieces, span{"•", faint})
	}
}

// layOut gives a table's lines and their width. tail measures the part of a number that follows the point of alignment.
func (p *page) layOut(columns []column, rows [][]span, tail func(string) int) (lines []string, needed int) {
	const gap = 2
	lines = make([]string, len(rows)+1)
	for i, c := range columns {
		var whole, fraction int
		for _, row := range rows {
			places := 0
			if c.numeric {
				places = tail(row[i].text)
			}
			whole, fraction = max(whole, width(row[i].text)-places), max(fraction, places)
		}
		if whole+fraction == 0 {
			continue
		}
		total := max(whole+fraction, len(c.title))
		add := func(line int, cell span, after int) {
			if !c.numeric {
				after = total - width(cell.text)
			}
			before := total - width(cell.text) - after
			lines[line] += strings.Repeat(" ", before) + p.paint(cell) + strings.Repeat(" ", after+gap)
		}
		add(0, span{c.title, bold}, 0)
		for n, row := range rows {
			add(n+1, row[i], fraction-tail(row[i].text))
		}
		needed += total + gap
	}
	return lines, needed - gap
}

// show prints a command's result: value under --json, and otherwise what draw puts on the page.
func (a *app) show(value any, draw func(*page)) error {
	if a.flags.json {
		return writeJSON(a.out, value, "  ")
	}
	p := a.out.page()
	draw(p)
	return p.flush()
}

// showList is show for rows, of which there may be none.
func showList[T any](a *app, rows []T, none string, draw func(*page)) error {
	if len(rows) == 0 {
		return a.show([]T{}, func(p *page) { p.line(plain(none)) })
	}
	return a.show(rows, draw)
}

// when gives a time in the chosen zone, to the second.
func (a *app) when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(a.zone).Format(time.DateTime + " MST")
}

func known(d decimal.NullDecimal) string {
	if !d.Valid {
		return ""
	}
	return d.Decimal.String()
}

func nonZero(d decimal.Decimal) string {
	return known(decimal.NullDecimal{Decimal: d, Valid: !d.IsZero()})
}

// count gives "1 market" or "3 markets".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
