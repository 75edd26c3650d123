package main

import (
	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) tradesCommand() *cobra.Command {
	var countText string
	cmd := &cobra.Command{
		Use:               "trades SYMBOL",
		Short:             "List a market's latest trades",
		Long:              "List a market's latest public trades, oldest first. The side is the taker's.\n" + `For your own, use "bourse export fills".`,
		Example:           "  bourse -e okx trades btc/usdt --count 50",
		Args:              takes(1, 1),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			most, err := parseCount("--count", countText)
			if err != nil {
				return err
			}
			client, err := a.connect(public)
			if err != nil {
				return err
			}
			trades, err := client.Trades(cmd.Context(), args[0], most)
			if err != nil {
				return err
			}
			return showList(a, trades, "No trades.", func(p *page) {
				var rows [][]span
				for _, t := range trades {
					rows = append(rows, []span{
						plain(a.when(t.Time)), sideSpan(t.Side), plain(t.Amount.String()), plain(t.Price.String()), plain(t.ID),
					})
				}
				p.table([]column{words("TIME"), words("SIDE"), numbers("AMOUNT"), numbers("PRICE"), words("ID").spare()}, rows)
			})
		},
	}
	cmd.Flags().StringVar(&countText, "count", "20", "the `number` of trades")
	return cmd
}

// marketFees are the account's rates on one market.
type marketFees struct {
	Symbol string `json:"symbol"`
	exchange.FeeRates
}

func (a *app) feesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "fees SYMBOL...",
		Short: "Show the rates that this account pays",
		Long: `Show the rates that this account pays to trade. A negative one is a rebate. The
table has percentages, and --json has fractions.`,
		Example:           "  bourse -e okx fees btc/usdt eth/usdt",
		Args:              takes(1, -1),
		ValidArgsFunction: a.completeSymbols,
		RunE: func(cmd *cobra.Command, symbols []string) error {
			client, err := a.connect(signed)
			if err != nil {
				return err
			}
			var fees []marketFees
			var rows [][]span
			for _, symbol := range symbols {
				market, err := client.Market(cmd.Context(), symbol)
				if err != nil {
					return err
				}
				rates, err := client.TradingFees(cmd.Context(), market.Symbol)
				if err != nil {
					return err
				}
				fees = append(fees, marketFees{market.Symbol, rates})
				rows = append(rows, []span{plain(market.Symbol), plain(rates.Maker.Shift(2).String()), plain(rates.Taker.Shift(2).String())})
			}
			return a.show(fees, func(p *page) {
				p.table([]column{words("SYMBOL"), numbers("MAKER %"), numbers("TAKER %")}, rows)
			})
		},
	}
}
