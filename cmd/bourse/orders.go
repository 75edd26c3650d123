package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) ordersCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "orders SYMBOL",
		Short: "List a market's open orders",
		Long:  `List a market's open orders. For past ones, use "bourse export orders".`,
		Args:  takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.connect(signed)
			if err != nil {
				return err
			}
			orders, err := client.OpenOrders(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return showList(a, orders, "No open orders.", func(p *page) { a.listOrders(p, orders) })
		},
	}
}

func (a *app) orderCommand() *cobra.Command {
	var clientID string
	cmd := &cobra.Command{
		Use:   "order SYMBOL (ID | --client-id ID)",
		Short: "Show one order, open or ended",
		Args:  takes(1, 2),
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

func (a *app) cancelCommand() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:   "cancel SYMBOL (ID | --all)",
		Short: "Cancel an order, or all of a market's",
		Long: `Cancel an order and show it as it ended, which may be filled. With --all, cancel
every open order of the market. After any failure, cancelling again is safe.`,
		Args: takes(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if (len(args) == 2) == all {
				return usagef("give either the order's id or --all")
			}
			err := a.cancel(cmd, args[0], args[1:])
			if errors.Is(err, exchange.ErrOutcomeUnknown) {
				return advise(err, "The cancel may have taken effect. Running this command again is safe.")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "cancel every open order of the market")
	return cmd
}

// cancel cancels the one order in id, or with none, all.
func (a *app) cancel(cmd *cobra.Command, symbol string, id []string) error {
	client, err := a.connect(signed)
	if err != nil {
		return err
	}
	if len(id) > 0 {
		order, err := client.CancelOrder(cmd.Context(), symbol, id[0])
		if err != nil {
			return err
		}
		return a.showOrder(order)
	}
	market, err := client.Market(cmd.Context(), symbol)
	if err != nil {
		return err
	}
	if err := client.CancelAll(cmd.Context(), market.Symbol); err != nil {
		return err
	}
	return a.show(struct {
		Symbol string `json:"symbol"`
	}{market.Symbol}, func(p *page) {
		p.line(plainf("%s is cancelling every open order on %s.", client.Name(), market.Symbol))
	})
}

func (a *app) listOrders(p *page, orders []exchange.Order) {
	var rows [][]span
	for _, o := range orders {
		side := span{string(o.Side), green}
		if o.Side == exchange.Sell {
			side.style = red
		}
		rows = append(rows, []span{
			plain(o.ID), side, plain(nonZero(o.Amount)), plain(nonZero(o.Price)), plain(o.Filled.String()),
			plain(status(o)), plain(a.when(o.Created)),
		})
	}
	p.table([]column{
		words("ID"), words("SIDE"), numbers("AMOUNT"), numbers("PRICE"), numbers("FILLED"), words("STATUS"), words("CREATED"),
	}, rows)
}

func (a *app) showOrder(o exchange.Order) error {
	return a.show(o, func(p *page) {
		base, quote, _ := strings.Cut(o.Symbol, "/")
		p.line(span{terms(exchange.OrderRequest{
			Symbol: o.Symbol, Side: o.Side, Type: o.Type, Amount: o.Amount, QuoteAmount: o.QuoteAmount, Price: o.Price,
			TimeInForce: o.TimeInForce, PostOnly: o.PostOnly,
		}), bold})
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
	return text
}
