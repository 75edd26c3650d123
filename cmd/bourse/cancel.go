package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

const (
	// listTime is how long a cancel may wait for a list that is only for telling.
	listTime = 5 * time.Second
	// cancelSettle is how long an exchange that only queues cancels gets to carry out all of them.
	cancelSettle = 3 * time.Second
	cancelPoll   = 250 * time.Millisecond
)

type cancelFlags struct {
	clientID                    string
	all, stops, allMarkets, yes bool
}

// cancellation is the result of cancelling in bulk.
type cancellation struct {
	Symbol string `json:"symbol"`
	// Orders were open just before, and are given as they ended. It is null if they could not be listed.
	Orders []exchange.Order `json:"orders"`
	// StopsLeft counts the stops that --all alone has left waiting.
	StopsLeft int `json:"stops_left,omitempty"`
}

func (a *app) cancelCommand() *cobra.Command {
	var f cancelFlags
	cmd := &cobra.Command{
		Use:   "cancel SYMBOL (ID | --client-id ID | --all | --stops)",
		Short: "Cancel an order, or all of them",
		Long: `Cancel an order and show it as it ended, which may be filled. --all cancels what
"bourse orders" lists, and --stops what "bourse stops" lists; give both to leave
nothing. --all-markets takes the place of SYMBOL, and asks first.

After any failure, cancelling again is safe.`,
		Example: `  bourse -e okx cancel btc/usdt --client-id exit1
  bourse -e okx cancel --all --stops --all-markets`,
		Args:              takesMarket(2, &f.allMarkets),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.check(cmd, args); err != nil {
				return err
			}
			run := a.cancelOne
			if f.all || f.stops {
				run = a.cancelMany
			}
			err := run(cmd.Context(), f, args)
			if errors.Is(err, exchange.ErrOutcomeUnknown) {
				return advise(err, "The cancel may have taken effect. Running this command again is safe.")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&f.clientID, "client-id", "", "cancel the newest order with this `label`")
	cmd.Flags().BoolVar(&f.all, "all", false, "cancel every open order of the market")
	cmd.Flags().BoolVar(&f.stops, "stops", false, "cancel every waiting stop of the market")
	addAllMarketsFlag(cmd, &f.allMarkets)
	addYesFlag(cmd, &f.yes)
	return cmd
}

func (f cancelFlags) check(cmd *cobra.Command, args []string) error {
	ways := 0
	for _, given := range []bool{len(args) == 2, cmd.Flags().Changed("client-id"), f.all || f.stops} {
		if given {
			ways++
		}
	}
	switch {
	case ways != 1:
		return usagef("give either the order's id or --all, --stops or --client-id")
	case f.allMarkets && !f.all && !f.stops:
		return usagef("--all-markets is for --all and --stops: name the market of one order")
	}
	_, err := chosenSymbol(args, f.allMarkets)
	return err
}

func (a *app) cancelOne(ctx context.Context, f cancelFlags, args []string) error {
	client, err := a.connect(signed)
	if err != nil {
		return err
	}
	symbol, id := args[0], strings.Join(args[1:], "")
	if len(args) == 1 {
		labelled, err := client.OrderByClientID(ctx, symbol, f.clientID)
		if err != nil {
			return err
		}
		id = labelled.ID
	}
	order, err := client.CancelOrder(ctx, symbol, id)
	if err != nil {
		return err
	}
	return a.showOrder(order)
}

func (a *app) cancelMany(ctx context.Context, f cancelFlags, args []string) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	progress := t.countRequests()
	client, err := t.open(signed)
	if err != nil {
		return err
	}
	ask, err := a.mustAlwaysAsk(t, f.yes || !f.allMarkets)
	if err != nil {
		return err
	}
	result := cancellation{Symbol: exchange.AllMarkets}
	if !f.allMarkets {
		market, err := client.Market(ctx, args[0])
		if err != nil {
			return err
		}
		result.Symbol = market.Symbol
	}
	// An exchange with no stops has none to leave behind.
	f.stops = f.stops && (!f.all || hasStops(client))

	// The list is only for telling, so a failure to get it must not keep the orders on the book.
	stop, began := a.busy(progress("Listing the orders")), time.Now()
	listed, listErr := f.list(ctx, client, result.Symbol)
	slow := time.Since(began) > listTime
	stop()
	if err := ctx.Err(); err != nil {
		return err
	}
	if ask {
		if err := a.confirmCancel(ctx, t, f, listed, listErr); err != nil {
			return err
		}
	}

	stop = a.busy(progress("Cancelling"))
	if f.allMarkets && slow {
		// The exchange is about to be asked about each market again, and the orders that are known must not wait for that.
		for _, symbol := range marketsOf(listed) {
			_ = f.send(ctx, client, symbol) // what fails here is tried again below
		}
	}
	err = f.send(ctx, client, result.Symbol)
	if err == nil && listErr == nil {
		result.Orders = readEnds(ctx, client, listed)
	}
	if err == nil && !f.stops && hasStops(client) {
		waiting, _ := client.Stops(ctx, result.Symbol) // only for a reminder
		result.StopsLeft = len(waiting)
	}
	stop()
	if err != nil {
		return err
	}
	return a.show(result, func(p *page) { a.drawCancellation(p, result, listErr) })
}

func marketsOf(orders []exchange.Order) (symbols []string) {
	for _, o := range orders {
		if !slices.Contains(symbols, o.Symbol) {
			symbols = append(symbols, o.Symbol)
		}
	}
	return symbols
}

func hasStops(client *exchange.Client) bool {
	return client.Supports(exchange.FeatureStopMarket) || client.Supports(exchange.FeatureStopLimit)
}

// list gives what is about to be cancelled. A stop is in it once, and without its parts.
func (f cancelFlags) list(ctx context.Context, client *exchange.Client, symbol string) (orders []exchange.Order, err error) {
	if !f.allMarkets {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, listTime)
		defer cancel()
	}
	var stops []exchange.Order
	if f.all {
		orders, err = client.OpenOrders(ctx, symbol)
	}
	if f.stops && err == nil {
		stops, err = client.Stops(ctx, symbol)
	}
	for _, stop := range stops {
		orders = slices.DeleteFunc(orders, func(o exchange.Order) bool {
			return o.Symbol == stop.Symbol && (o.ID == stop.ID || o.Parent == stop.ID || slices.Contains(stop.Parts, o.ID))
		})
	}
	return append(orders, stops...), err
}

// send takes the stops first, so that none can fire and leave an order behind. It tries both, whatever becomes of one.
func (f cancelFlags) send(ctx context.Context, client *exchange.Client, symbol string) error {
	var stopsErr, ordersErr error
	if f.stops {
		stopsErr = client.CancelStops(ctx, symbol)
	}
	if f.all {
		ordersErr = client.CancelAll(ctx, symbol)
	}
	if stopsErr == nil || errors.Is(ordersErr, exchange.ErrOutcomeUnknown) {
		return ordersErr
	}
	return stopsErr
}

func (a *app) confirmCancel(ctx context.Context, t *target, f cancelFlags, listed []exchange.Order, listErr error) error {
	what := "open order"
	if f.all && f.stops {
		what = "order and stop"
	} else if f.stops {
		what = "stop"
	}
	return a.confirm(ctx, "Cancel every "+what+" on all markets?", func(p *page) {
		switch {
		case listErr != nil:
			p.prose("They could not be listed: " + message(listErr))
		case len(listed) == 0:
			p.line(plain("There are none at the moment."))
		default:
			a.listOrdersOf(p, exchange.AllMarkets, listed)
		}
		p.line()
		p.field("exchange", t.String())
		p.verbatim("keys from", t.keys.source)
	})
}

// readEnds finds how each order ended, since one may have filled before its cancel came.
func readEnds(ctx context.Context, client *exchange.Client, listed []exchange.Order) []exchange.Order {
	ended, deadline := make([]exchange.Order, len(listed)), time.Now().Add(cancelSettle)
	for i, before := range listed {
		o, err := client.Order(ctx, before.Symbol, before.ID)
		for err == nil && !o.Status.Final() && time.Now().Before(deadline) && pause(ctx, cancelPoll) {
			o, err = client.Order(ctx, before.Symbol, before.ID)
		}
		if err != nil {
			o = before
			o.Status, o.RawStatus, o.Waiting = exchange.UnknownStatus, "", false
		}
		// Some exchanges forget an order that ends with no fill.
		if errors.Is(err, exchange.ErrNotFound) && before.Filled.IsZero() {
			o.Status = exchange.Canceled
		}
		ended[i] = o
	}
	return ended
}

// pause reports whether the time passed before the context ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (a *app) drawCancellation(p *page, c cancellation, listErr error) {
	where := c.Symbol
	if where == exchange.AllMarkets {
		where = "all markets"
	}
	var cancelled, unsettled int
	for _, o := range c.Orders {
		if o.Status == exchange.Canceled {
			cancelled++
		} else if !o.Status.Final() {
			unsettled++
		}
	}
	switch {
	case listErr != nil:
		p.prose(fmt.Sprintf("The exchange is cancelling on %s, but could not list what: %s", where, message(listErr)))
	case len(c.Orders) == 0:
		p.prose(fmt.Sprintf("There was nothing to cancel on %s.", where))
	default:
		a.listOrdersOf(p, c.Symbol, c.Orders)
		p.line()
		text := fmt.Sprintf("Cancelled %s on %s.", count(cancelled, "order"), where)
		if ended := len(c.Orders) - cancelled - unsettled; ended > 0 {
			text += fmt.Sprintf(" %d ended before the cancel came.", ended)
		}
		if unsettled > 0 {
			text += fmt.Sprintf(" The end of %d more has not been seen yet.", unsettled)
		}
		p.prose(text)
	}
	if c.StopsLeft > 0 {
		p.prose(fmt.Sprintf("That leaves %s waiting: --stops cancels those.", count(c.StopsLeft, "stop")))
	}
}
