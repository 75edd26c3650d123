package coinbase

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	periods driverkit.Periods = "1m=ONE_MINUTE 5m=FIVE_MINUTE 15m=FIFTEEN_MINUTE 30m=THIRTY_MINUTE " +
		"1h=ONE_HOUR 2h=TWO_HOUR 4h=FOUR_HOUR 6h=SIX_HOUR 1d=ONE_DAY"
	// candlesPage is the span of one call, in periods. Coinbase refuses one of 350.
	candlesPage = 300
	day         = 24 * time.Hour
)

type candleRow struct {
	Product                        string        `json:"product_id"` // only on the socket
	Start                          driverkit.Int `json:"start"`
	Open, High, Low, Close, Volume driverkit.Decimal
}

func (k candleRow) Validate() error {
	if k.Start.Seconds().IsZero() {
		return errors.New("a candle lacks its time")
	}
	return driverkit.Require("a candle", k.Open, k.High, k.Low, k.Close, k.Volume)
}

func (k candleRow) unified() exchange.Candle {
	return exchange.Candle{
		Time: k.Start.Seconds(), Open: k.Open.Value, High: k.High.Value, Low: k.Low.Value, Close: k.Close.Value, Volume: k.Volume.Value,
	}
}

type candlesReply struct {
	Candles driverkit.List[candleRow] `json:"candles"`
}

func (r candlesReply) Validate() error { return requireList("candles", r.Candles) }

// Candles reads the range one span after another. Its cursor is where the next span begins, in Unix seconds.
func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval, q exchange.PageQuery,
) (page exchange.Page[exchange.Candle], err error) {
	from := q.Since
	if resume, err := strconv.ParseInt(q.Cursor, 10, 64); err == nil {
		from = time.Unix(resume, 0)
	}
	now := d.Now(ctx)
	wanted := func(t time.Time) bool { return t.Before(q.Until) && !t.After(now) }
	if !wanted(from) {
		return page, nil
	}
	var next time.Time
	page.Rows, next, err = d.candleSpan(ctx, m, interval, from)

	// Nothing may have traded for years, as before a listing. The daily candles show where to go on.
	if err == nil && len(page.Rows) == 0 && interval != "1d" && wanted(next) {
		var days []exchange.Candle
		var resume time.Time
		days, resume, err = d.candleSpan(ctx, m, "1d", next.Truncate(day))
		if len(days) > 0 {
			resume = days[0].Time
		}
		if resume.After(next) {
			next = resume
		}
	}
	if wanted(next) {
		page.Next = seconds(next)
	}
	return page, err
}

// candleSpan gives the candles of one call, oldest first, and the time at which its span ends.
func (d *driver) candleSpan(ctx context.Context, m exchange.Market, interval exchange.Interval, from time.Time,
) ([]exchange.Candle, time.Time, error) {
	length, err := time.ParseDuration(string(interval))
	if err != nil {
		length = day // the one interval that package time cannot read
	}
	from = from.Truncate(length)
	until := from.Add(candlesPage * length)
	query := driverkit.Query("granularity", periods.Name(interval), "start", seconds(from), "end", seconds(until))
	reply, err := driverkit.Call[candlesReply](ctx, d.Conn, getCandles, driverkit.Request{PathValues: []string{m.ID}, Query: query})

	// Coinbase does not say whether the ends are included.
	candles := slices.DeleteFunc(driverkit.Map(reply.Candles, candleRow.unified), func(k exchange.Candle) bool {
		return k.Time.Before(from) || !k.Time.Before(until)
	})
	slices.SortFunc(candles, func(a, b exchange.Candle) int { return a.Time.Compare(b.Time) })
	return candles, until, err
}
