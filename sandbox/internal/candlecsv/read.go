// Package candlecsv reads candles from CSV files as people have them: exported, downloaded, or saved by a spreadsheet.
//
// A cell alone may be ambiguous, as 01/02/2024 and 1,234 are, where the file is not. So rows are held back until some
// cell has settled the matter, and until it is plain that the oldest comes first. From then on they pass straight through.
package candlecsv

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Options are those of sandbox.CSVOptions.
type Options struct {
	Zone        *time.Location
	DateOrder   string
	DecimalMark string
}

const (
	maxHeld = 2_000_000
	// lookAhead is how many rows of a comma-separated file may leave it open whether its points are decimal points.
	lookAhead = 1000
)

// Read gives the file's candles, oldest first. An error is the last value.
func Read(from io.Reader, opts Options) iter.Seq2[exchange.Candle, error] {
	return func(yield func(exchange.Candle, error) bool) {
		r := reader{yield: yield}
		if err := r.run(from, opts); err != nil && !errors.Is(err, errStopped) {
			yield(exchange.Candle{}, err)
		}
	}
}

var errStopped = errors.New("the loop was left")

type reader struct {
	yield   func(exchange.Candle, error) bool
	times   times
	numbers numbers

	held        []row
	oldestFirst bool
	newestFirst bool
	last        time.Time // of the last candle given
	lastLine    int
}

func (r *reader) run(from io.Reader, opts Options) error {
	switch {
	case !slices.Contains([]string{"", "dmy", "mdy"}, opts.DateOrder):
		return fmt.Errorf(`the date order %.20q is neither "dmy" nor "mdy"`, opts.DateOrder)
	case !slices.Contains([]string{"", ".", ","}, opts.DecimalMark):
		return fmt.Errorf(`the decimal mark %.20q is neither "." nor ","`, opts.DecimalMark)
	}
	t, err := openTable(from)
	if err != nil {
		return err
	}
	r.times = times{zone: cmp.Or(opts.Zone, time.UTC), order: opts.DateOrder}
	r.numbers = numbers{mark: opts.DecimalMark, commaSeparated: t.csv.Comma == ','}
	for {
		next, err := t.next()
		if errors.Is(err, io.EOF) {
			return r.finish()
		}
		if err != nil {
			return err
		}
		if err := r.take(next); err != nil {
			return err
		}
	}
}

func (r *reader) take(next row) error {
	if len(r.held) == maxHeld {
		return fmt.Errorf("line %d: over %d rows are newest first or ambiguous: sort them oldest first, or split the file", next.line, maxHeld)
	}
	r.held = append(r.held, next)
	r.times.learn(next.cells[timeColumn])
	for _, cell := range next.cells[openColumn:closedColumn] {
		r.numbers.learn(cell)
	}
	if len(r.held) == lookAhead {
		r.numbers.assumePoint()
	}
	if r.times.open() || r.numbers.open() {
		return nil
	}
	if !r.oldestFirst && !r.newestFirst && len(r.held) > 1 {
		if err := r.findDirection(); err != nil {
			return err
		}
	}
	if r.oldestFirst {
		return r.release()
	}
	return nil
}

func (r *reader) findDirection() error {
	first, err := r.candle(r.held[0])
	if err != nil {
		return err
	}
	second, err := r.candle(r.held[1])
	r.newestFirst = second.Time.Before(first.Time)
	r.oldestFirst = !r.newestFirst
	return err
}

func (r *reader) finish() error {
	if len(r.held) == 0 && r.lastLine == 0 {
		return errors.New("the file has a header and no candles")
	}
	r.numbers.assumePoint()
	if !r.oldestFirst && len(r.held) > 1 {
		if err := r.findDirection(); err != nil {
			return err
		}
	}
	if r.newestFirst {
		slices.Reverse(r.held)
	}
	return r.release()
}

func (r *reader) release() error {
	for _, next := range r.held {
		k, err := r.candle(next)
		if err != nil {
			return err
		}
		if err := r.checkOrder(next, k.Time); err != nil {
			return err
		}
		r.last, r.lastLine = k.Time, next.line
		if !r.yield(k, nil) {
			return errStopped
		}
	}
	if len(r.held) > lookAhead {
		r.held = nil
	}
	r.held = r.held[:0]
	return nil
}

func (r *reader) checkOrder(next row, at time.Time) error {
	text := next.cells[timeColumn]
	switch {
	case r.lastLine == 0:
		return nil
	case at.Equal(r.last):
		return fmt.Errorf("line %d: the time %.40q is also that of line %d: the file repeats a row, holds several markets, "+
			"or was saved without the time of day", next.line, text, r.lastLine)
	case at.Before(r.last):
		return fmt.Errorf("line %d: the time %.40q is out of order with line %d: sort the rows by time", next.line, text, r.lastLine)
	case r.times.shortYears && at.Sub(r.last) > 32*24*time.Hour:
		return fmt.Errorf("line %d: the date %.40q is ambiguous without a year of four digits: write it like 2026-03-04", next.line, text)
	}
	return nil
}

func (r *reader) candle(from row) (k exchange.Candle, err error) {
	fail := func(column int, err error) (exchange.Candle, error) {
		return exchange.Candle{}, fmt.Errorf("line %d: the %s %.40q %w", from.line, columnNames[column][0], from.cells[column], err)
	}
	if k.Time, err = r.times.read(from.cells[timeColumn]); err != nil {
		return fail(timeColumn, err)
	}
	for i, field := range []*decimal.Decimal{&k.Open, &k.High, &k.Low, &k.Close, &k.Volume, &k.QuoteVolume.Decimal} {
		column := openColumn + i
		if *field, err = r.numbers.read(from.cells[column]); err != nil {
			return fail(column, err)
		}
		if column < volumeColumn && field.IsZero() {
			return fail(column, errors.New("is no price: delete the rows of the times with no trade"))
		}
	}
	k.QuoteVolume.Valid = from.cells[quoteVolumeColumn] != ""
	if k.Closed, err = readClosed(from.cells[closedColumn]); err != nil {
		return fail(closedColumn, err)
	}
	if k.Low.GreaterThan(k.Open) || k.Low.GreaterThan(k.Close) || k.High.LessThan(k.Open) || k.High.LessThan(k.Close) {
		return exchange.Candle{}, fmt.Errorf("line %d: the open %s or the close %s is outside the low %s and the high %s: "+
			"if the columns are in another order, name them in a header", from.line, k.Open, k.Close, k.Low, k.High)
	}
	return k, nil
}
