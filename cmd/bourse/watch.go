package main

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

var watchKinds = []string{"book", "ticker", "trades", "candles", "orders", "fills"}

// watchJob is one watch, as asked for.
type watchJob struct {
	kind, symbol string
	count, depth int // a count of zero is no end
	interval     exchange.Interval
	since        time.Time
}

func (job watchJob) ofAccount() bool { return job.kind == "orders" || job.kind == "fills" }

func (a *app) watchCommand() *cobra.Command {
	var interval string
	cmd := &cobra.Command{
		Use:   "watch KIND [SYMBOL]",
		Short: "Follow a market or the account, live",
		Long: `Follow a market's book, ticker, trades or candles, or the account's orders or
fills, on one market or with no SYMBOL on all. Ctrl-C ends it.

A terminal gets a live view, which says so when the stream is down. A pipe, or
--json, gets one line of JSON for each update, and outages on standard error.
It reconnects by itself.`,
		Example: `  bourse -e okx watch book btc/usdt
  bourse -e okx watch fills --since 1h | tee fills.jsonl
  bourse -e okx watch ticker btc/usdt --count 1 --json`,
		Args: takes(1, 2),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return watchKinds, cobra.ShellCompDirectiveNoFileComp
			}
			return a.completeSymbol(cmd, args[1:], typed)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			job, err := a.readWatchJob(cmd, args)
			if err != nil {
				return err
			}
			job.interval = readInterval(interval)
			return a.watch(cmd.Context(), job)
		},
	}
	cmd.Flags().String("count", "", "stop after this `number` of updates")
	cmd.Flags().String("depth", "10", "`levels` on each side of a book")
	cmd.Flags().String("since", "", "begin candles or fills at this `time` (default now)")
	a.addIntervalFlag(cmd, &interval)
	return cmd
}

func (a *app) readWatchJob(cmd *cobra.Command, args []string) (job watchJob, err error) {
	job.kind, job.symbol = strings.ToLower(args[0]), strings.Join(args[1:], "")
	flags := cmd.Flags()
	switch {
	case !slices.Contains(watchKinds, job.kind):
		return job, usagef("there is no stream of %.40q: use %s", job.kind, either(watchKinds))
	case job.symbol == "" && (len(args) == 2 || !job.ofAccount()):
		return job, usagef("name a market, as in \"bourse watch %s BTC/USDT\"", job.kind)
	case flags.Changed("depth") && job.kind != "book":
		return job, usagef("--depth is only for a book")
	case flags.Changed("interval") && job.kind != "candles":
		return job, usagef("--interval is only for candles")
	case flags.Changed("since") && job.kind != "candles" && job.kind != "fills":
		return job, usagef("--since is only for candles and fills")
	}
	if flags.Changed("count") {
		if job.count, err = parseCount("--count", flags.Lookup("count").Value.String()); err != nil {
			return job, err
		}
	}
	if job.depth, err = parseCount("--depth", flags.Lookup("depth").Value.String()); err != nil {
		return job, err
	}
	job.since, err = a.timeFlag(cmd, "since")
	return job, err
}

func (a *app) watch(ctx context.Context, job watchJob) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	w := &watcher{app: a, job: job, title: job.kind + " on " + t.Name}
	t.config.Observe = w.observe
	client, err := t.open(access(job.ofAccount()))
	if err != nil {
		return err
	}
	var m exchange.Market
	var symbols []string
	if job.symbol != "" {
		if m, err = client.Market(ctx, job.symbol); err != nil {
			return err
		}
		symbols, w.title = []string{m.Symbol}, m.Symbol+" "+w.title
	}

	switch job.kind {
	case "book":
		return follow(ctx, w, client.WatchBook(ctx, m.Symbol, job.depth), bookView(m))
	case "ticker":
		return follow(ctx, w, client.WatchTicker(ctx, m.Symbol), tickerView(m))
	case "trades":
		return follow(ctx, w, client.WatchTrades(ctx, m.Symbol), a.tradesView(m))
	case "candles":
		q := exchange.CandleQuery{Symbol: m.Symbol, Interval: job.interval, Since: job.since}
		return follow(ctx, w, client.WatchCandles(ctx, q), a.candlesView(m))
	case "orders":
		return follow(ctx, w, client.WatchOrders(ctx, symbols...), a.ordersView())
	}
	return follow(ctx, w, client.WatchFills(ctx, job.since, symbols...), a.fillsView())
}

// watcher knows whether a stream is up. The stream itself tells only of an outage's start, and a quiet one may give
// nothing for hours after its end. So the end is read from the client's events: it is the first success, or the first
// value, while the socket is not down.
type watcher struct {
	*app
	job   watchJob
	title string

	mu         sync.Mutex
	updates    int
	heard      bool // the stream has been confirmed, or has given a value
	socketDown bool
	stale      bool // no value has come since the outage began
	outage     error
	downSince  time.Time
}

func (w *watcher) observe(_ context.Context, e exchange.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case confirmsStream(e):
		w.socketDown, w.heard = false, true
	case isSocketEvent(e) && errors.Is(e.Err, exchange.ErrUnavailable):
		w.socketDown = true
	}
	if e.Err == nil {
		w.endOutage()
	}
}

// endOutage follows any sign of life, and needs the lock. While the socket is down, values can still come over REST,
// but late. A book that is on show stays out of date until another comes.
func (w *watcher) endOutage() {
	if !w.socketDown && (!w.stale || w.job.kind != "book") {
		w.outage = nil
	}
}

// drawStatus needs the lock.
func (w *watcher) drawStatus(p *page) {
	switch {
	case w.outage != nil:
		p.prose(w.title+", since "+w.clockTime(w.downSince)+". Trying again.", span{"✗ DOWN", red})
		p.prose(message(w.outage))
	case w.heard:
		p.prose(w.title+", "+count(w.updates, "update"), span{"● live", green})
	default:
		p.prose(w.title, span{"○ waiting for", faint})
	}
}

// view shows one kind of value to a person. Either function may be nil.
type view[T any] struct {
	// log adds the lines that a value leaves behind it.
	log func(*page, T)
	// latest draws the newest value, in place of the one before.
	latest func(*page, T)
}

// printer is where a watch's values go. Its functions are called under the watcher's lock, but for stop.
type printer[T any] struct {
	value  func(T) error
	notice func(error)
	stop   func() error
}

// follow prints a stream until it fails, gives enough, or is interrupted.
func follow[T any](ctx context.Context, w *watcher, values iter.Seq2[T, error], v view[T]) error {
	out := linePrinter[T](w)
	if w.out.terminal && !w.flags.json {
		out = livePrinter(w, v)
	}
	var err error
	for value, failure := range values {
		var done bool
		done, err = take(w, out, value, failure)
		if done || err != nil {
			break
		}
	}
	stopErr := out.stop()
	// With no count to reach, a signal is the ordinary way to end.
	if err == nil || (ctx.Err() != nil && w.job.count == 0) {
		return stopErr
	}
	return err
}

func take[T any](w *watcher, out printer[T], value T, failure error) (done bool, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case errors.Is(failure, exchange.ErrInterrupted):
		if !errors.Is(failure, exchange.ErrHistoryTruncated) {
			w.outage, w.downSince, w.stale = failure, w.now(), true
		}
		out.notice(failure)
		return false, nil
	case failure != nil:
		return true, failure
	}
	w.heard, w.stale = true, false
	w.endOutage()
	w.updates++
	return w.updates == w.job.count, out.value(value)
}

// streamNotice is an outage, or a gap that could not be filled, under --json.
type streamNotice struct {
	Notice  string    `json:"notice"`
	Message string    `json:"message"`
	Time    time.Time `json:"time"`
}

func linePrinter[T any](w *watcher) printer[T] {
	encoder := newJSONEncoder(w.out)
	return printer[T]{
		value: func(value T) error { return encoder.Encode(value) },
		// The values matter more than the notices, so a failure to print one ends nothing.
		notice: func(err error) {
			n := streamNotice{Notice: "interrupted", Message: message(err), Time: w.now().UTC()}
			if errors.Is(err, exchange.ErrHistoryTruncated) {
				n.Notice = "gap"
			}
			if w.flags.json {
				_ = writeJSON(w.err, n, "")
				return
			}
			p := w.err.page()
			p.prose(n.Message, span{"bourse:", yellow})
			_ = p.flush()
		},
		stop: func() error { return nil },
	}
}

// livePrinter draws at its own pace, so that a busy market cannot flood the terminal.
func livePrinter[T any](w *watcher, v view[T]) printer[T] {
	s := &screen{to: w.out}
	// Log lines on the same terminal would be drawn over.
	s.to.redraws = s.to.redraws && (!w.flags.verbose || !w.err.terminal)
	kept := s.page()
	var newest *T
	var failure error
	draw := func(running bool) {
		w.mu.Lock()
		lines := kept
		kept = s.page()
		status, body := s.page(), s.page()
		if running || w.outage != nil {
			w.drawStatus(status)
		}
		if newest != nil && v.latest != nil {
			v.latest(body, *newest)
		}
		w.mu.Unlock()

		// The status leads a view that may be cut off at the foot, and follows one that scrolls.
		frame, rest := status, body
		if v.log != nil {
			frame, rest = body, status
		}
		frame.buf.Write(rest.buf.Bytes())
		// A terminal that is slow to take it must not hold up the client's events.
		if err := s.draw(lines, frame); err != nil {
			w.mu.Lock()
			failure = err
			w.mu.Unlock()
		}
	}
	stopDrawing := repeat(func() { draw(true) })
	return printer[T]{
		value: func(value T) error {
			newest = &value
			if v.log != nil {
				v.log(kept, value)
			}
			return failure
		},
		notice: func(err error) {
			if errors.Is(err, exchange.ErrHistoryTruncated) {
				kept.prose(message(err), span{"gap", yellow})
			}
		},
		stop: func() error {
			stopDrawing()
			s.soiled = s.to.redraws // by a ^C
			draw(false)
			return failure
		},
	}
}
