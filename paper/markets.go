package paper

import (
	"context"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

func (d *driver) Live() *exchange.Client { return d.live }

// Markets are the live ones, with this account's fees.
func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	markets, err := d.live.Markets(ctx)
	for i := range markets {
		rates := d.rates(markets[i])
		markets[i].MakerFee, markets[i].TakerFee = decimal.NewNullDecimal(rates.Maker), decimal.NewNullDecimal(rates.Taker)
	}
	return markets, err
}

func (d *driver) rates(m exchange.Market) exchange.FeeRates {
	switch {
	case d.opts.Fees != nil:
		return *d.opts.Fees
	case m.MakerFee.Valid && m.TakerFee.Valid:
		return exchange.FeeRates{Maker: m.MakerFee.Decimal, Taker: m.TakerFee.Decimal}
	}
	return exchange.FeeRates{Maker: defaultFee(), Taker: defaultFee()}
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	return d.live.Ticker(ctx, m.Symbol)
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	all, err := d.live.Markets(ctx)
	if err != nil {
		return nil, err
	}
	var symbols []string // none asks for all that have a ticker, where naming one that has none would cost a request
	if len(markets) < len(all) {
		for _, m := range markets {
			symbols = append(symbols, m.Symbol)
		}
	}
	return d.live.Tickers(ctx, symbols...)
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	return d.live.OrderBook(ctx, m.Symbol, depth)
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	return d.live.Trades(ctx, m.Symbol, limit)
}
