package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) ordersCommand() *cobra.Command {
	cmd := a.listCommand("orders", "No open orders.", (*exchange.Client).OpenOrders)
	cmd.Short = "List the open orders"
	cmd.Long = `List the open orders. For past ones, use "bourse export orders". Only some
exchanges count a waiting stop among them: "bourse stops" lists those anywhere.`
	return cmd
}

func (a *app) stopsCommand() *cobra.Command {
	cmd := a.listCommand("stops", "No stops are waiting.", (*exchange.Client).Stops)
	cmd.Short = "List the orders that wait for a price"
	cmd.Long = "List the orders that wait for a price: those of --below, --above and --trail."
	return cmd
}

func (a *app) listCommand(name, none string, list func(*exchange.Client, context.Context, string) ([]exchange.Order, error),
) *cobra.Command {
	var allMarkets bool
	cmd := &cobra.Command{
		Use:               name + " (SYMBOL | --all-markets)",
		Args:              takesMarket(1, &allMarkets),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			symbol, err := chosenSymbol(args, allMarkets)
			if err != nil {
				return err
			}
			t, err := a.target()
			if err != nil {
				return err
			}
			progress := t.countRequests()
			client, err := t.open(signed)
			if err != nil {
				return err
			}
			stop := a.busy(progress("Listing the " + name))
			orders, err := list(client, cmd.Context(), symbol)
			stop()
			if err != nil {
				return err
			}
			return showList(a, orders, none, func(p *page) { a.listOrdersOf(p, symbol, orders) })
		},
	}
	addAllMarketsFlag(cmd, &allMarkets)
	return cmd
}

func addAllMarketsFlag(cmd *cobra.Command, all *bool) {
	cmd.Flags().BoolVar(all, "all-markets", false, "the whole account, in place of SYMBOL")
}

// takesMarket demands a first argument, unless all markets are asked for.
func takesMarket(most int, allMarkets *bool) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && !*allMarkets {
			return usagef("too few arguments: give a market, such as BTC/USDT, or --all-markets")
		}
		return takes(0, most)(cmd, args)
	}
}

// chosenSymbol gives the first argument, or what stands for all markets.
func chosenSymbol(args []string, allMarkets bool) (string, error) {
	switch {
	case allMarkets == (len(args) > 0):
		return "", usagef("give either a market, such as BTC/USDT, or --all-markets")
	case allMarkets:
		return exchange.AllMarkets, nil
	}
	return args[0], nil
}

func (a *app) orderCommand() *cobra.Command {
	var clientID string
	cmd := &cobra.Command{
		Use:               "order SYMBOL (ID | --client-id ID)",
		Short:             "Show one order, open or ended",
		Args:              takes(1, 2),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			if (len(args) == 2) == (clientID != "") {
				return usagef("give either the order's id or --client-id")
			}
			client, err := a.connect(signed)
			if err != nil {
				return err
			}
			read, id := client.OrderByClientID, clientID
			if len(args) == 2 {
				read, id = client.Order, args[1]
			}
			order, err := read(cmd.Context(), args[0], id)
			if err != nil {
				return err
			}
			return a.showOrder(order)
		},
	}
	cmd.Flags().StringVar(&clientID, "client-id", "", "find the newest order with this `label`")
	return cmd
}

func (a *app) listOrders(p *page, orders []exchange.Order) { a.listOrdersOf(p, "", orders) }

// listOrdersOf names each order's market only if the list is of all markets.
func (a *app) listOrdersOf(p *page, symbol string, orders []exchange.Order) {
	var rows [][]span
	for _, o := range orders {
		var market span
		if symbol == exchange.AllMarkets {
			market = plain(o.Symbol)
		}
		rows = append(rows, []span{
			plain(o.ID), market, sideSpan(o.Side), plain(nonZero(o.Amount)), plain(nonZero(o.Price)), plain(triggerCell(o.Trigger)),
			plain(o.Filled.String()), plain(status(o)), plain(a.when(o.Created)),
		})
	}
	p.table([]column{
		words("ID"), words("SYMBOL"), words("SIDE"), numbers("AMOUNT"), numbers("PRICE"), words("TRIGGER"), numbers("FILLED"),
		words("STATUS"), words("CREATED").spare(),
	}, rows)
}

func triggerCell(t exchange.Trigger) string {
	var parts []string
	if !t.Below.IsZero() {
		parts = append(parts, "<="+t.Below.String())
	}
	if !t.Above.IsZero() {
		parts = append(parts, ">="+t.Above.String())
	}
	if !t.Trail.IsZero() {
		parts = append(parts, "trail "+t.Trail.Shift(2).String()+"%")
	}
	return strings.Join(parts, " ")
}

// requestOf gives an order's terms.
func requestOf(o exchange.Order) exchange.OrderRequest {
	return exchange.OrderRequest{
		Symbol: o.Symbol, Side: o.Side, Type: o.Type, Amount: o.Amount, QuoteAmount: o.QuoteAmount, Price: o.Price,
		TimeInForce: o.TimeInForce, PostOnly: o.PostOnly, Trigger: o.Trigger,
	}
}

func (a *app) showOrder(o exchange.Order) error {
	return a.show(o, func(p *page) {
		base, quote, _ := strings.Cut(o.Symbol, "/")
		p.heading(terms(requestOf(o)))
		p.field("status", status(o))
		if filled := o.Filled.String() + " " + base; o.Cost.Valid && !o.Filled.IsZero() {
			p.field("filled", fmt.Sprintf("%s for %s %s", filled, o.Cost.Decimal, quote))
		} else if o.Status != exchange.Accepted {
			p.field("filled", filled)
		}
		for _, fee := range o.Fees {
			p.field("fee", fee.Amount.String()+" "+fee.Asset)
		}
		p.field("id", o.ID)
		p.field("client id", o.ClientID)
		p.field("created", a.when(o.Created))
	})
}

func status(o exchange.Order) string {
	if o.Waiting {
		return "waiting"
	}
	if o.Status == exchange.UnknownStatus && o.RawStatus != "" {
		return "unknown (" + o.RawStatus + ")"
	}
	return string(o.Status)
}

// terms puts an order into words: "buy 0.5 BTC at 50000 USDT, post-only".
func terms(r exchange.OrderRequest) string {
	base, quote, _ := strings.Cut(r.Symbol, "/")
	text := fmt.Sprintf("%s %s %s", r.Side, r.Amount, base)
	if !r.QuoteAmount.IsZero() {
		text = fmt.Sprintf("%s %s for %s %s", r.Side, base, r.QuoteAmount, quote)
	}
	switch kind := cmp.Or(r.Type, exchange.LimitOrder); {
	case kind == exchange.LimitOrder:
		text += fmt.Sprintf(" at %s %s", r.Price, quote)
	case kind != exchange.MarketOrder:
		text += fmt.Sprintf(" at %s %s, %s", r.Price, quote, kind)
	case r.Price.IsZero():
		text += " at the market price in " + quote
	default:
		text += fmt.Sprintf(" at the market price, %s %s at worst", r.Price, quote)
	}
	if r.TimeInForce != "" && r.TimeInForce != exchange.GTC {
		text += ", " + strings.ToUpper(string(r.TimeInForce))
	}
	if r.PostOnly {
		text += ", post-only"
	}
	return text + condition(r.Side, r.Trigger, quote)
}

// condition puts a trigger into words, to follow the terms of the order that it fires.
func condition(side exchange.Side, t exchange.Trigger, quote string) string {
	falls, rises := ", once the price falls to "+t.Below.String(), ", once the price rises to "+t.Above.String()
	both := !t.Below.IsZero() && !t.Above.IsZero()
	switch {
	case both && side == exchange.Sell:
		return fmt.Sprintf("%s; or else at %s %s", falls, t.Above, quote)
	case both:
		return fmt.Sprintf("%s; or else at %s %s", rises, t.Below, quote)
	case !t.Below.IsZero():
		return falls
	case !t.Above.IsZero():
		return rises
	case t.Trail.IsZero():
		return ""
	case side == exchange.Sell:
		return fmt.Sprintf(", once the price falls %s%% from its highest", t.Trail.Shift(2))
	}
	return fmt.Sprintf(", once the price rises %s%% from its lowest", t.Trail.Shift(2))
}
