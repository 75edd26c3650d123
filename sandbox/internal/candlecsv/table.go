package candlecsv

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// The columns.
const (
	timeColumn = iota
	openColumn
	highColumn
	lowColumn
	closeColumn
	volumeColumn
	quoteVolumeColumn
	closedColumn
	columns
)

// columnNames are the titles of each column, the one that is preferred first.
var columnNames = [columns][]string{
	{"time", "open time", "timestamp", "datetime", "date time", "date", "start time", "time open", "start", "unix", "ts", "t"},
	{"open", "open price", "price open", "o"},
	{"high", "high price", "price high", "h"},
	{"low", "low price", "price low", "l"},
	{"close", "close price", "price close", "c"},
	{"volume", "base volume", "vol", "v"},
	{"quote volume", "quote asset volume", "turnover"},
	{"closed"},
}

// row has the cells of each column; that of a column that the file lacks is empty.
type row struct {
	line  int
	cells [columns]string
}

// layout says in which cell each column is, or -1.
type layout struct {
	at   [columns]int
	date int // of a date that stands apart from the time of day
}

// maxRow bounds a row, and all that comes before the first candle.
const maxRow = 64 << 10

type table struct {
	layout
	csv     *csv.Reader
	input   *lines
	skipped int // lines before the header, or before the first row if there is none
}

// openTable finds the separator and the columns, by the first line that is a header or a candle.
func openTable(from io.Reader) (*table, error) {
	input := &lines{from: transform.NewReader(from, utf.BOMOverride(transform.Nop))}
	buffered := bufio.NewReaderSize(input, maxRow)
	head, err := buffered.Peek(maxRow)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return nil, errors.New("the file is an archive or a workbook: unpack it, or save it as CSV")
	case bytes.Count(head, []byte{0}) > len(head)/4:
		return nil, errors.New("the file is not text, or is UTF-16 with no byte-order mark: save it as CSV in UTF-8")
	}

	t := &table{input: input}
	for line := range strings.Lines(string(head)) {
		for _, separator := range ",;\t|" {
			cells, _ := newCSV(strings.NewReader(line), separator).Read()
			found, ok := layoutOf(cells)
			if ok {
				t.layout, t.csv = found, newCSV(buffered, separator)
				return t, nil
			}
		}
		if strings.HasPrefix(line, `"INCOMPLETE EXPORT`) {
			return nil, errIncomplete
		}
		t.skipped++
		_, _ = buffered.Discard(len(line))
	}
	return nil, errors.New("no candles were found: the file needs a header that names time, open, high, low and close, " +
		"or else rows that begin with those five in that order")
}

var errIncomplete = errors.New("the export that wrote the file did not finish: run it again")

func newCSV(from io.Reader, separator rune) *csv.Reader {
	r := csv.NewReader(from)
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.ReuseRecord = separator, -1, true, true
	r.TrimLeadingSpace = separator != '\t'
	return r
}

func layoutOf(cells []string) (layout, bool) {
	if l, ok := headerLayout(cells); ok {
		return l, true
	}
	// A spreadsheet may have put empty columns before the table.
	first := slices.IndexFunc(cells, func(cell string) bool { return clean(cell) != "" })
	if first < 0 || len(cells)-first <= closeColumn {
		return layout{}, false
	}
	// Two prices are enough, so that a first row with a bad cell is refused and not passed over as a title.
	prices := slices.DeleteFunc(slices.Clone(cells[first+openColumn:first+volumeColumn]), func(cell string) bool {
		return !looksNumeric(cell)
	})
	if len(prices) < 2 {
		return layout{}, false
	}
	l := layout{at: [columns]int{-1, -1, -1, -1, -1, -1, -1, -1}, date: -1}
	for column := range min(len(cells)-first, volumeColumn+1) {
		l.at[column] = first + column
	}
	// Binance's dumps have twelve columns.
	if len(cells)-first >= 12 && looksNumeric(cells[first+7]) {
		l.at[quoteVolumeColumn] = first + 7
	}
	return l, true
}

func headerLayout(cells []string) (layout, bool) {
	titles := make([]string, len(cells))
	for i, cell := range cells {
		title, _, _ := strings.Cut(strings.ToLower(cell), "(") // a unit, as in "Volume (BTC)"
		titles[i] = letters(title)
	}
	l := layout{date: -1}
	for column, names := range columnNames {
		l.at[column] = -1
		for _, name := range slices.Backward(names) {
			if i := slices.Index(titles, letters(name)); i >= 0 {
				l.at[column] = i
			}
		}
	}
	if slices.Contains(titles, "time") {
		l.date = slices.Index(titles, "date")
	}
	return l, !slices.Contains(l.at[:volumeColumn], -1)
}

func letters(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return r
		}
		return -1
	}, text)
}

// clean takes off blanks, and what spreadsheets put round a cell to keep it text.
func clean(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
	if inner, ok := strings.CutPrefix(cell, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(cell, "'")
}

// next gives the next row, or io.EOF. It passes over empty rows, comments and headers, of which joined files have several.
func (t *table) next() (row, error) {
	for {
		t.input.sinceRow = 0
		cells, err := t.csv.Read()
		if err != nil {
			return row{}, err
		}
		line, _ := t.csv.FieldPos(0)
		r := row{line: t.skipped + line}
		switch {
		case strings.HasPrefix(cells[0], "INCOMPLETE EXPORT"):
			return row{}, fmt.Errorf("line %d: %w", r.line, errIncomplete)
		case strings.HasPrefix(cells[0], "#") && !t.isHeader(cells):
			continue
		case !slices.ContainsFunc(cells, func(cell string) bool { return clean(cell) != "" }):
			continue
		case t.isHeader(cells):
			t.layout, _ = headerLayout(cells)
			continue
		case len(cells) <= max(slices.Max(t.at[:]), t.date):
			return row{}, fmt.Errorf("line %d: %.40q has too few cells for a candle: the file was cut short, or has a note "+
				"there to delete", r.line, strings.Join(cells, string(t.csv.Comma)))
		}
		for column, i := range t.at {
			if i >= 0 {
				r.cells[column] = clean(cells[i])
			}
		}
		if t.date >= 0 && timeOfDay.MatchString(r.cells[timeColumn]) {
			r.cells[timeColumn] = clean(cells[t.date]) + " " + r.cells[timeColumn]
		}
		return r, nil
	}
}

func (t *table) isHeader(cells []string) bool {
	if i := t.at[openColumn]; i < len(cells) && looksNumeric(cells[i]) {
		return false
	}
	_, ok := headerLayout(cells)
	return ok
}

// lines ends every line with a line feed, as old Macs do not, and fails when no row ends for too long.
type lines struct {
	from        io.Reader
	afterReturn bool
	sinceRow    int
}

func (l *lines) Read(p []byte) (int, error) {
	// Up to a buffer's worth is read ahead of the row.
	if l.sinceRow > 3*maxRow {
		return 0, fmt.Errorf("a row is over %d KiB long, or a quote is never closed", maxRow>>10)
	}
	n, err := l.from.Read(p)
	l.sinceRow += n
	kept := p[:0]
	for _, b := range p[:n] {
		switch {
		case b == '\r':
			kept = append(kept, '\n')
		case b != '\n' || !l.afterReturn:
			kept = append(kept, b)
		}
		l.afterReturn = b == '\r'
	}
	return len(kept), err
}
