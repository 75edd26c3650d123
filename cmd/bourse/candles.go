package main

import (
	"context"
	"regexp"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

const (
	// defaultCandles fill a terminal of 80 columns.
	defaultCandles = 60
	// maxCandles bounds what is held in memory to be drawn.
	maxCandles = 20_000
)

func (a *app) candlesCommand() *cobra.Command {
	var interval string
	var table bool
	cmd := &cobra.Command{
		Use:   "candles SYMBOL",
		Short: "Draw a chart of a market's price",
		Example: `  bourse -e okx candles btc/usdt
  bourse -e okx candles eth/usdt --interval 1d --since "1 Jan 2026" --table`,
		Args:              takes(1, 1),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			during, err := a.readPeriod(cmd)
			if err != nil {
				return err
			}
			q := exchange.CandleQuery{Interval: readInterval(interval), Since: during.since, Until: during.until}
			if end := a.now(); q.Since.IsZero() {
				if !q.Until.IsZero() && q.Until.Before(end) {
					end = q.Until
				}
				q.Since = end.Add(-defaultCandles * intervalLength(q.Interval))
			}
			client, err := a.connect(public)
			if err != nil {
				return err
			}
			market, err := client.Market(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			q.Symbol = market.Symbol
			candles, err := collectCandles(cmd.Context(), client, q)
			if err != nil {
				return err
			}
			return showList(a, candles, "No candles in that range.", func(p *page) {
				if table {
					a.listCandles(p, candles)
				} else {
					a.drawChart(p, market, q.Interval, candles)
				}
			})
		},
	}
	a.addIntervalFlag(cmd, &interval)
	addPeriodFlags(cmd, count(defaultCandles, "candle")+" back")
	cmd.Flags().BoolVar(&table, "table", false, "list the candles in place of the chart")
	return cmd
}

func collectCandles(ctx context.Context, client *exchange.Client, q exchange.CandleQuery) ([]exchange.Candle, error) {
	var candles []exchange.Candle
	for candle, err := range client.Candles(ctx, q) {
		if err != nil {
			return nil, err
		}
		if candles = append(candles, candle); len(candles) > maxCandles {
			return nil, usagef(`the range has over %d candles: use a longer --interval, or "bourse export candles"`, maxCandles)
		}
	}
	return candles, nil
}

func (a *app) listCandles(p *page, candles []exchange.Candle) {
	var rows [][]span
	for _, k := range candles {
		var note span
		if !k.Closed {
			note = span{"unfinished", faint}
		}
		rows = append(rows, []span{
			plain(a.when(k.Time)), plain(k.Open.String()), plain(k.High.String()), plain(k.Low.String()),
			plain(k.Close.String()), plain(k.Volume.String()), note,
		})
	}
	p.table([]column{
		words("TIME"), numbers("OPEN"), numbers("HIGH"), numbers("LOW"), numbers("CLOSE"), numbers("VOLUME").spare(), words("NOTE").spare(),
	}, rows)
}

func (a *app) addIntervalFlag(cmd *cobra.Command, interval *string) {
	cmd.Flags().StringVarP(interval, "interval", "i", "1h", "a candle's `length`: 1m, 1h, 1d and more; 1M is a month")
	// It fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("interval",
		func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return intervalsOf(a.exchangeName()), cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
		})
}

// intervalsOf asks nothing of the network. With no exchange, it gives the intervals that they all have.
func intervalsOf(name string) (intervals []string) {
	p, _ := findProvider(name)
	client, err := bourse.Open(p.Name, exchange.Config{})
	if err != nil {
		return []string{"1m", "1h", "1d"}
	}
	for _, interval := range client.Intervals() {
		intervals = append(intervals, string(interval))
	}
	return intervals
}

var intervalForm = regexp.MustCompile(`^([0-9]{1,4}) ?([A-Za-z]+)$`)

type intervalUnit struct {
	spellings []string // the first is the library's
	length    time.Duration
}

var intervalUnits = []intervalUnit{
	{[]string{"s", "S", "sec"}, time.Second},
	{[]string{"m", "min"}, time.Minute},
	{[]string{"h", "H", "hour"}, time.Hour},
	{[]string{"d", "D", "day"}, 24 * time.Hour},
	{[]string{"w", "W", "week"}, 7 * 24 * time.Hour},
	{[]string{"M", "mo", "month"}, 30 * 24 * time.Hour},
}

func splitInterval(text string) (digits string, unit intervalUnit, ok bool) {
	if m := intervalForm.FindStringSubmatch(text); m != nil {
		for _, unit := range intervalUnits {
			if slices.Contains(unit.spellings, m[2]) {
				return m[1], unit, true
			}
		}
	}
	return "", intervalUnit{}, false
}

// readInterval also takes the exchanges' own spellings, such as 4H and 15min. What it does not know, the library refuses.
func readInterval(text string) exchange.Interval {
	if digits, unit, ok := splitInterval(text); ok {
		text = digits + unit.spellings[0]
	}
	return exchange.Interval(text)
}

// intervalLength is near enough for choosing a range, and is zero for a malformed interval.
func intervalLength(interval exchange.Interval) time.Duration {
	digits, unit, _ := splitInterval(string(interval))
	return time.Duration(number(digits)) * unit.length
}
