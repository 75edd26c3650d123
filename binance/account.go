package binance

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getAccount      = signed("balances", "GET", "account", weighs(20))
	getCommission   = signed("trading fees", "GET", "account/commission", weighs(20))
	getUSFees       = wallet("trading fees", "GET", "asset/query/trading-fee", byAddress, 1)
	getRestrictions = wallet("permissions", "GET", "account/apiRestrictions", byAddress, 1)
	getFunding      = onlyReads(wallet("holdings", "POST", "asset/get-funding-asset", byAddress, 1))
)

func onlyReads(ep *driverkit.Endpoint) *driverkit.Endpoint {
	ep.Effect = exchange.Reads
	return ep
}

type balanceRow struct {
	Asset  string            `json:"asset"`
	Free   driverkit.Decimal `json:"free"`
	Locked driverkit.Decimal `json:"locked"`
	Frozen driverkit.Decimal `json:"freeze"` // only in the funding wallet
}

func (b balanceRow) Validate() error {
	if b.Asset == "" {
		return errors.New("a balance lacks its asset")
	}
	return driverkit.Require("a balance", b.Free, b.Locked)
}

func (b balanceRow) holding(wallet, asset string) exchange.Holding {
	return exchange.Holding{Wallet: wallet, Asset: asset, Amount: b.Free.Value.Add(b.Locked.Value).Add(b.Frozen.Value)}
}

type accountReply struct {
	Balances driverkit.List[balanceRow] `json:"balances"`
}

func (a accountReply) Validate() error {
	if a.Balances == nil {
		return errors.New("the reply has no balances")
	}
	return a.Balances.Validate()
}

// receiptPrefix begins the names under which the spot wallet lists what is lent to Earn: LDUSDT stands for USDT.
const receiptPrefix = "LD"

// lent gives the asset that a balance is a receipt for, if it is one. No order can spend a receipt.
func (d *driver) lent(asset string) (underlying string, isReceipt bool) {
	underlying, isReceipt = strings.CutPrefix(asset, receiptPrefix)
	listed := d.lookalikes.Load()
	if asset == "LDO" || underlying == "" || (listed != nil && slices.Contains(*listed, asset)) {
		return asset, false
	}
	return underlying, isReceipt
}

// noteLookalikes keeps a coin that is listed after LDO, and named like it, from being taken for a receipt.
func (d *driver) noteLookalikes(markets []exchange.Market) {
	var assets []string
	for _, m := range markets {
		for _, asset := range []string{m.Base, m.Quote} {
			if strings.HasPrefix(asset, receiptPrefix) {
				assets = append(assets, asset)
			}
		}
	}
	d.lookalikes.Store(&assets)
}

// spendable leaves out the receipts.
func (d *driver) spendable(rows []balanceRow) []exchange.Balance {
	balances := make([]exchange.Balance, 0, len(rows))
	for _, b := range rows {
		if _, isReceipt := d.lent(b.Asset); !isReceipt {
			balances = append(balances, exchange.Balance{Asset: b.Asset, Available: b.Free.Value, Locked: b.Locked.Value})
		}
	}
	return balances
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	account, err := call[accountReply](ctx, d, getAccount, "omitZeroBalances", "true")
	return d.spendable(account.Balances), err
}

func (d *driver) Holdings(ctx context.Context) ([]exchange.Holding, error) {
	account, err := call[accountReply](ctx, d, getAccount, "omitZeroBalances", "true")
	if err != nil {
		return nil, err
	}
	funding, err := call[driverkit.List[balanceRow]](ctx, d, getFunding)
	if err != nil {
		return nil, err
	}
	var holdings []exchange.Holding
	for _, b := range account.Balances {
		if underlying, isReceipt := d.lent(b.Asset); isReceipt {
			holdings = append(holdings, b.holding(exchange.WalletEarn, underlying))
		} else {
			holdings = append(holdings, b.holding(exchange.WalletTrading, b.Asset))
		}
	}
	for _, b := range funding {
		holdings = append(holdings, b.holding(exchange.WalletFunding, b.Asset))
	}
	return holdings, nil
}

// commission is one of the parts that a fee is the sum of. A trade pays the rate of its role and that of its side.
type commission struct{ Maker, Taker, Buyer, Seller driverkit.Decimal }

type commissionReply struct {
	Symbol   string     `json:"symbol"`
	Standard commission `json:"standardCommission"`
	Tax      commission `json:"taxCommission"`
	Special  commission `json:"specialCommission"`
}

func (c commissionReply) Validate() error {
	return driverkit.Require("a commission", c.Standard.Maker, c.Standard.Taker)
}

// TradingFees gives the rates of the dearer side. It leaves out the discount for paying in BNB, which holds only while
// the account has enough of that.
func (d *driver) TradingFees(ctx context.Context, m exchange.Market) (exchange.FeeRates, error) {
	if d.Site().Name == siteUS {
		return d.tradingFeesUS(ctx, m)
	}
	reply, err := call[commissionReply](ctx, d, getCommission, "symbol", m.ID)
	if err == nil && reply.Symbol != m.ID {
		err = driverkit.Malformed("the reply has the fees of another market")
	}
	var maker, taker, buyer, seller decimal.Decimal
	for _, part := range []commission{reply.Standard, reply.Tax, reply.Special} {
		maker, taker = maker.Add(part.Maker.Value), taker.Add(part.Taker.Value)
		buyer, seller = buyer.Add(part.Buyer.Value), seller.Add(part.Seller.Value)
	}
	side := decimal.Max(buyer, seller)
	return exchange.FeeRates{Maker: maker.Add(side), Taker: taker.Add(side)}, err
}

type feeRow struct {
	Symbol string            `json:"symbol"`
	Maker  driverkit.Decimal `json:"makerCommission"`
	Taker  driverkit.Decimal `json:"takerCommission"`
}

func (f feeRow) Validate() error { return driverkit.Require("a market's fees", f.Maker, f.Taker) }

func (d *driver) tradingFeesUS(ctx context.Context, m exchange.Market) (exchange.FeeRates, error) {
	rows, err := call[driverkit.List[feeRow]](ctx, d, getUSFees, "symbol", m.ID)
	if err != nil {
		return exchange.FeeRates{}, err
	}
	for _, row := range rows {
		if row.Symbol == m.ID {
			return exchange.FeeRates{Maker: row.Maker.Value, Taker: row.Taker.Value}, nil
		}
	}
	return exchange.FeeRates{}, driverkit.Malformed("the reply has no fees for %s", m.ID)
}

type restrictionsReply struct {
	Read     *bool `json:"enableReading"`
	Trade    *bool `json:"enableSpotAndMarginTrading"`
	Withdraw *bool `json:"enableWithdrawals"`
}

// Validate keeps a field that is missing from passing for "this key cannot withdraw".
func (r restrictionsReply) Validate() error {
	if r.Read == nil || r.Trade == nil || r.Withdraw == nil {
		return errors.New("the reply lacks one of the key's permissions")
	}
	return nil
}

func (d *driver) Permissions(ctx context.Context) (exchange.Permissions, error) {
	key, err := call[restrictionsReply](ctx, d, getRestrictions)
	if err != nil {
		return exchange.Permissions{}, err
	}
	return exchange.Permissions{Read: *key.Read, Trade: *key.Trade, Withdraw: *key.Withdraw}, nil
}
