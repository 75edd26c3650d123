package main

import (
	"slices"
	"strings"
	"unicode"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) marketsCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "markets [TEXT]",
		Short:             "List the markets and their rules",
		Long:              "List the markets and their rules, or only those whose symbol has TEXT in it.",
		Example:           "  bourse -e okx markets btc",
		Args:              takes(0, 1),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.connect(public)
			if err != nil {
				return err
			}
			markets, err := client.Markets(cmd.Context())
			if err != nil {
				return err
			}
			filter := bareSymbol(strings.Join(args, ""))
			markets = slices.DeleteFunc(markets, func(m exchange.Market) bool {
				return !strings.Contains(bareSymbol(m.Symbol), filter)
			})
			return showList(a, markets, "No markets match.", func(p *page) { listMarkets(p, markets) })
		},
	}
}

// bareSymbol lets btc-usdt match BTC/USDT.
func bareSymbol(symbol string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToUpper(r)
		}
		return -1
	}, symbol)
}

func listMarkets(p *page, markets []exchange.Market) {
	percent := func(rate decimal.NullDecimal) span {
		rate.Decimal = rate.Decimal.Shift(2)
		return plain(known(rate))
	}
	var rows [][]span
	for _, m := range markets {
		var note span
		if !m.Active {
			note = span{"not trading", yellow}
		}
		rows = append(rows, []span{
			plain(m.Symbol), plain(nonZero(m.PriceStep)), plain(nonZero(m.AmountStep)), plain(nonZero(m.MinAmount)),
			plain(nonZero(m.MinCost)), percent(m.MakerFee), percent(m.TakerFee), note,
		})
	}
	p.table([]column{
		words("SYMBOL"), numbers("PRICE STEP"), numbers("AMOUNT STEP"), numbers("MIN AMOUNT"), numbers("MIN COST"),
		numbers("MAKER %").spare(), numbers("TAKER %").spare(), words("NOTE"),
	}, rows)
}

func (a *app) tickerCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "ticker [SYMBOL...]",
		Short:             "Show the best prices and the last 24 hours",
		Long:              "Show the best prices and the last 24 hours of the named markets, or of all.",
		Example:           "  bourse -e okx ticker btc/usdt eth-usdt XRPUSDT",
		ValidArgsFunction: a.completeSymbols,
		RunE: func(cmd *cobra.Command, symbols []string) error {
			client, err := a.connect(public)
			if err != nil {
				return err
			}
			tickers, err := client.Tickers(cmd.Context(), symbols...)
			if err != nil {
				return err
			}
			return showList(a, tickers, "No tickers.", func(p *page) { listTickers(p, tickers) })
		},
	}
}

func listTickers(p *page, tickers []exchange.Ticker) {
	var rows [][]span
	for _, t := range tickers {
		var moved span
		if t.Open.Valid && t.Last.Valid {
			moved = change(t.Open.Decimal, t.Last.Decimal)
		}
		rows = append(rows, []span{
			plain(t.Symbol), plain(known(t.Bid)), plain(known(t.Ask)), plain(known(t.Last)), moved,
			plain(known(t.Low)), plain(known(t.High)), plain(t.Volume.String()),
		})
	}
	p.table([]column{
		words("SYMBOL"), numbers("BID"), numbers("ASK"), numbers("LAST"), numbers("CHANGE"), numbers("LOW").spare(),
		numbers("HIGH").spare(), numbers("VOLUME").spare(),
	}, rows)
}

// change is a move as a percentage, in the colour of its direction.
func change(from, to decimal.Decimal) span {
	if !from.IsPositive() {
		return span{}
	}
	percent := to.Sub(from).Shift(2).DivRound(from, 2)
	if percent.IsNegative() {
		return span{percent.StringFixed(2) + "%", red}
	}
	return span{"+" + percent.StringFixed(2) + "%", green}
}

func (a *app) bookCommand() *cobra.Command {
	var depthText string
	cmd := &cobra.Command{
		Use:               "book SYMBOL",
		Short:             "Show a market's order book",
		Example:           "  bourse -e okx book btc/usdt --depth 20",
		Args:              takes(1, 1),
		ValidArgsFunction: a.completeSymbol,
		RunE: func(cmd *cobra.Command, args []string) error {
			depth, err := parseCount("--depth", depthText)
			if err != nil {
				return err
			}
			client, err := a.connect(public)
			if err != nil {
				return err
			}
			book, err := client.OrderBook(cmd.Context(), args[0], depth)
			if err != nil {
				return err
			}
			return a.show(book, func(p *page) { drawBook(p, book) })
		},
	}
	cmd.Flags().StringVar(&depthText, "depth", "10", "`levels` on each side")
	return cmd
}

// drawBook puts the sides next to each other, with the best prices meeting at the top.
func drawBook(p *page, book exchange.OrderBook) {
	heading := []span{{book.Symbol, bold}}
	if len(book.Bids) > 0 && len(book.Asks) > 0 {
		heading = append(heading, plainf(" spread %s", book.Asks[0].Price.Sub(book.Bids[0].Price)))
	}
	p.line(heading...)
	p.line()

	var pricePlaces, amountPlaces int32
	for _, level := range slices.Concat(book.Bids, book.Asks) {
		pricePlaces, amountPlaces = max(pricePlaces, places(level.Price)), max(amountPlaces, places(level.Amount))
	}
	side := func(levels []exchange.Level, i int, color style) (price, amount span) {
		if i >= len(levels) {
			return span{}, span{}
		}
		return span{levels[i].Price.StringFixed(pricePlaces), color}, plain(levels[i].Amount.StringFixed(amountPlaces))
	}
	rows := make([][]span, max(len(book.Bids), len(book.Asks)))
	for i := range rows {
		bid, bidAmount := side(book.Bids, i, green)
		ask, askAmount := side(book.Asks, i, red)
		rows[i] = []span{bidAmount, bid, ask, askAmount}
	}
	if len(rows) == 0 {
		p.line(plain("The book is empty."))
		return
	}
	p.table([]column{numbers("AMOUNT"), numbers("BID"), numbers("ASK"), numbers("AMOUNT")}, rows)
}

// places counts the decimals that d needs.
func places(d decimal.Decimal) int32 { return int32(max(fractionWidth(d.String())-1, 0)) }
