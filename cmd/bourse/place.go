package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

const placeHelp = `

On a real exchange it shows the order and the host, and asks first. Nothing is
rounded: an order that is off the market's steps is refused.

--below, --above and --trail make it a stop, which waits at the exchange for the
last price. --below with --above is one-cancels-the-other: the side that takes
profit is a limit at its own price, and --price or --market is the other's.

With --replaces, AMOUNT is the new total, the old order's fills included.

Exit code 0 means that the exchange has the order. 10 means that it may have it:
run the command that is printed, and do not place the order again.`

type orderFlags struct {
	price, spend, tif, clientID   string
	below, above, trail, replaces string
	market, postOnly, dryRun, yes bool
}

func (a *app) buyCommand() *cobra.Command {
	cmd, f := a.placeCommand(exchange.Buy)
	cmd.Use, cmd.Args = "buy SYMBOL [AMOUNT]", takes(1, 2)
	cmd.Example += "\n  bourse -e okx buy btc/usdt --market --spend 100"
	cmd.Flags().StringVar(&f.spend, "spend", "", "with --market: the quote `amount` to spend, in place of AMOUNT")
	return cmd
}

func (a *app) sellCommand() *cobra.Command {
	cmd, _ := a.placeCommand(exchange.Sell)
	cmd.Example += "\n  bourse -e okx sell btc/usdt 0.001 --market --below 55000 --above 70000"
	return cmd
}

func (a *app) placeCommand(side exchange.Side) (*cobra.Command, *orderFlags) {
	f := new(orderFlags)
	cmd := &cobra.Command{
		Use:               string(side) + " SYMBOL AMOUNT",
		Short:             fmt.Sprintf("Place an order to %s", side),
		Long:              fmt.Sprintf("Place an order to %s AMOUNT of the base asset, such as the BTC of BTC/USDT.", side) + placeHelp,
		Example:           fmt.Sprintf("  bourse -e okx %s btc/usdt 0.001 --price 60000", side),
		Args:              takes(2, 2),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := f.request(cmd, side, args)
			if err != nil {
				return err
			}
			if r.Trigger, err = f.trigger(cmd); err != nil {
				return err
			}
			if f.dryRun {
				return a.tryOrder(cmd.Context(), r)
			}
			return a.place(cmd.Context(), r, f.yes)
		},
	}
	cmd.Flags().StringVar(&f.price, "price", "", "the limit `price`; with --market, the worst to accept")
	cmd.Flags().BoolVar(&f.market, "market", false, "trade at once, at the market's price")
	cmd.Flags().StringVar(&f.tif, "tif", "", "time in force: gtc, ioc or fok")
	cmd.Flags().BoolVar(&f.postOnly, "post-only", false, "never trade at once")
	cmd.Flags().StringVar(&f.clientID, "client-id", "", "your own `label` for the order")
	cmd.Flags().StringVar(&f.below, "below", "", "wait until a trade at or under this `price`")
	cmd.Flags().StringVar(&f.above, "above", "", "wait until a trade at or over this `price`")
	cmd.Flags().StringVar(&f.trail, "trail", "", "wait until the price turns by this `percentage`: 1.5%")
	cmd.Flags().StringVar(&f.replaces, "replaces", "", "take the place of the open order with this `id`")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "check the order and show it, but send nothing")
	addYesFlag(cmd, &f.yes)
	offer(cmd, "tif", string(exchange.GTC), string(exchange.IOC), string(exchange.FOK))
	return cmd, f
}

func (f *orderFlags) request(cmd *cobra.Command, side exchange.Side, args []string) (r exchange.OrderRequest, err error) {
	r = exchange.OrderRequest{
		Symbol: args[0], Side: side, Type: exchange.LimitOrder, PostOnly: f.postOnly, ClientID: f.clientID,
		TimeInForce: exchange.TimeInForce(strings.ToLower(f.tif)), Replaces: f.replaces,
	}
	if f.market {
		r.Type = exchange.MarketOrder
	}
	priced, spends := cmd.Flags().Changed("price"), cmd.Flags().Changed("spend")
	switch {
	case spends == (len(args) == 2):
		return r, usagef("give either an amount or --spend")
	case spends && !f.market:
		return r, usagef("--spend is for a market order: add --market")
	case spends:
		r.QuoteAmount, err = parseAmount("--spend", f.spend)
	default:
		r.Amount, err = parseAmount("the amount", args[1])
	}
	switch {
	case err != nil:
	case priced:
		r.Price, err = parseAmount("--price", f.price)
	case !f.market:
		err = usagef("the order has no price: give --price, or --market to take any")
	}
	return r, err
}

func (f *orderFlags) trigger(cmd *cobra.Command) (t exchange.Trigger, err error) {
	if cmd.Flags().Changed("below") {
		t.Below, err = parseAmount("--below", f.below)
	}
	if cmd.Flags().Changed("above") && err == nil {
		t.Above, err = parseAmount("--above", f.above)
	}
	if cmd.Flags().Changed("trail") && err == nil {
		t.Trail, err = parsePercentage("--trail", f.trail)
	}
	return t, err
}

func (a *app) place(ctx context.Context, r exchange.OrderRequest, yes bool) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	client, err := t.open(signed)
	if err != nil {
		return err
	}
	// The question comes before the order is prepared, as that starts a deadline of 15 seconds.
	if err := a.confirmOrder(ctx, t, client, &r, yes); err != nil {
		return err
	}
	order, err := client.PlaceOrder(ctx, r)
	if err != nil {
		return a.withResolve(err, t, "The order may exist, so do not place it again. To find out, run:")
	}

	// The order exists. From here no failure may become an exit code that says it does not.
	if order.Status == exchange.Accepted {
		if read, err := client.Order(ctx, order.Symbol, order.ID); err == nil {
			order = read
		}
	}
	if err := a.showOrder(order); err != nil {
		a.report(classOther.errorf("order %s was placed, but could not be printed: %v", order.ID, err))
	}
	if order.Status == exchange.Rejected {
		return classRejected.errorf("%s gave the order the id %s and then rejected it", t.Name, order.ID)
	}
	return nil
}

// confirmOrder asks if it must. It then puts the symbol that was shown into r, so that no other market can be meant.
func (a *app) confirmOrder(ctx context.Context, t *target, client *exchange.Client, r *exchange.OrderRequest, yes bool) error {
	if ask, err := a.mustAsk(t, yes); !ask {
		return err
	}
	market, old, err := checkOrder(ctx, client, r)
	if err != nil {
		return err
	}
	return a.confirm(ctx, "Place this order with real money?", func(p *page) {
		t.describeOrder(p, *r, limitTotal(*r, market), old)
		p.verbatim("keys from", t.keys.source)
	})
}
