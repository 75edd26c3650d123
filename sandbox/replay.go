package sandbox

import (
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/candlecsv"
)

// Replay plays candles on a market, oldest first, and yields each as it was given once it is over. Nothing moves while
// the body of the loop runs, so a strategy that acts there cannot see ahead. The first error ends it.
//
// The price jumps to a candle's open, as with SetPrice. It then glides to the low, the high and the close, or to the
// high first if the candle fell. Resting orders fill whole when the price touches them, and a stop fires at its own
// trigger. Prices are rounded to the market's step; a step so coarse that this moves one by over 0.1 % is an error.
//
// The sandbox's clock moves with the candles, whose length is taken from the gaps between them, or is a minute if there
// is only one. It cannot go back, so candles from its past are played a whole number of lengths later. With an
// Options.Now that stands still at the first candle's time, every run is the same to the millisecond.
//
// The market's made-up past is forgotten. So that memory stays flat, it then keeps only its latest 3,000 public trades,
// and candles for 50 hours by the minute, a month by the quarter hour, four months by the hour and eight years by the day.
// The account's orders and fills are all kept.
func (x *Exchange) Replay(symbol string, candles iter.Seq2[exchange.Candle, error]) iter.Seq2[exchange.Candle, error] {
	return func(yield func(exchange.Candle, error) bool) {
		err := x.do("replay", func(e *engine.Engine) error {
			r := replay{server: x.server, engine: e, symbol: strings.ToUpper(symbol)}
			return r.run(candles, func(k exchange.Candle) bool { return yield(k, nil) })
		})
		if err != nil {
			yield(exchange.Candle{}, err)
		}
	}
}

type replay struct {
	server *Server
	engine *engine.Engine
	symbol string

	length  time.Duration // the least gap between two candles so far
	shift   time.Duration // from a candle's time to the sandbox's
	started bool
}

// run holds each candle back until the next has come, as that may be the first to tell their length.
func (r *replay) run(candles iter.Seq2[exchange.Candle, error], yield func(exchange.Candle) bool) error {
	if err := r.engine.StartReplay(r.symbol); err != nil {
		return err
	}
	var held exchange.Candle
	var holding bool
	var failure error
	for next, err := range candles {
		if err == nil && holding {
			err = r.measure(held, next)
		}
		if err != nil {
			failure = err
			break
		}
		if holding {
			if err := r.play(held); err != nil || !yield(held) {
				return err
			}
		}
		held, holding = next, true
	}
	if holding {
		if err := r.play(held); err != nil || !yield(held) {
			return err
		}
	}
	return failure
}

func (r *replay) measure(k, next exchange.Candle) error {
	gap := next.Time.Sub(k.Time)
	if gap <= 0 {
		return fmt.Errorf("%w: the candle at %s follows the one at %s: give them oldest first, each once",
			engine.ErrInvalid, next.Time.UTC().Format(time.RFC3339), k.Time.UTC().Format(time.RFC3339))
	}
	if r.length == 0 || gap < r.length {
		r.length = gap
	}
	return nil
}

func (r *replay) play(k exchange.Candle) error {
	path, err := r.engine.Path(r.symbol, k)
	if err != nil {
		return err
	}
	length := r.length
	if length == 0 {
		length = time.Minute
	}
	// The sandbox's clock counts nanoseconds in an int64, which holds 292 years.
	const farthest = 100 * 365 * engine.Day
	if k.Time.Unix() < 0 || k.Time.Sub(r.server.clock()).Abs() > farthest || length > farthest {
		return fmt.Errorf("%w: the candle at %s is before 1970, or a century from the sandbox's time",
			engine.ErrInvalid, k.Time.UTC().Format(time.RFC3339))
	}
	if !r.started {
		late := max(r.server.Now().Sub(k.Time), 0)
		r.shift, r.started = (late + length - 1).Truncate(length), true
	}

	opens := k.Time.Add(r.shift)
	for i, point := range path {
		r.advanceTo(opens.Add(length / time.Duration(len(path)) * time.Duration(i)))
		if err := r.engine.Walk(r.symbol, point); err != nil {
			return err
		}
	}
	r.advanceTo(opens.Add(length))
	return nil
}

func (r *replay) advanceTo(t time.Time) {
	if ahead := t.Sub(r.server.Now()); ahead > 0 {
		r.server.Advance(ahead)
	}
}

// CSVOptions settle what a file of candles leaves open. The zero CSVOptions reads any file that is not ambiguous.
type CSVOptions struct {
	// Zone is that of the times that name none. Nil: UTC.
	Zone *time.Location
	// DateOrder is "dmy" or "mdy", for a file in which every date, like 01/02/2024, can be read both ways.
	DateOrder string
	// DecimalMark is "." or ",", for a file in which every number, like 1,234, can be read both ways.
	DecimalMark string
}

// ReadCandles reads a CSV file of one market's candles for [Exchange.Replay], and gives them oldest first. It takes what
// "bourse export candles" writes, Binance's public dumps, and any file whose header names a time, open, high, low and
// close, also after a spreadsheet has saved it again in its own way. It does not guess: the first line that is wrong or
// ambiguous ends it with an error that names the line and the cause.
//
// It reads as the loop goes, and can be looped over once. A file that has its newest candle first is read whole
// beforehand, up to 2,000,000 rows.
func ReadCandles(r io.Reader, opts CSVOptions) iter.Seq2[exchange.Candle, error] {
	return candlecsv.Read(r, candlecsv.Options(opts))
}
