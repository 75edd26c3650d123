package binance

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type balanceRow struct {
	Asset  string `json:"asset"`
	Free   string `json:"free"`
	Locked string `json:"locked"`
}

func toBalance(b exchange.Balance) balanceRow {
	return balanceRow{b.Asset, fixed(b.Available), fixed(b.Locked)}
}

type rates struct {
	Maker  string `json:"maker"`
	Taker  string `json:"taker"`
	Buyer  string `json:"buyer"`
	Seller string `json:"seller"`
}

func toRates(m engine.Market) rates {
	return rates{fixed(m.MakerFee.Decimal), fixed(m.TakerFee.Decimal), fixed(decimal.Zero), fixed(decimal.Zero)}
}

// account gives the first market's fee rates for those of the account.
func (s *server) account(c call) (any, error) {
	statement := s.Engine.Statement(engine.Trading)
	balances := statement.Balances
	if !c.flag("omitZeroBalances", false) {
		for _, a := range s.Engine.Assets() {
			if _, held := statement.ByAsset[a.Name]; !held {
				balances = append(balances, exchange.Balance{Asset: a.Name})
			}
		}
	}
	first := s.Engine.Markets()[0]
	return struct {
		MakerCommission  int64        `json:"makerCommission"`
		TakerCommission  int64        `json:"takerCommission"`
		BuyerCommission  int          `json:"buyerCommission"`
		SellerCommission int          `json:"sellerCommission"`
		CommissionRates  rates        `json:"commissionRates"`
		CanTrade         bool         `json:"canTrade"`
		CanWithdraw      bool         `json:"canWithdraw"`
		CanDeposit       bool         `json:"canDeposit"`
		UpdateTime       int64        `json:"updateTime"`
		AccountType      string       `json:"accountType"`
		Balances         []balanceRow `json:"balances"`
		Permissions      []string     `json:"permissions"`
		UID              int64        `json:"uid"`
	}{
		MakerCommission: first.MakerFee.Decimal.Shift(4).IntPart(), TakerCommission: first.TakerFee.Decimal.Shift(4).IntPart(),
		CommissionRates: toRates(first), CanTrade: true, CanWithdraw: true, CanDeposit: true,
		UpdateTime: statement.Updated.UnixMilli(), AccountType: "SPOT", Balances: front.Map(balances, toBalance),
		Permissions: []string{"SPOT"}, UID: 100_000_001,
	}, nil
}

func (s *server) commission(c call) (any, error) {
	type discount struct {
		EnabledForAccount bool   `json:"enabledForAccount"`
		EnabledForSymbol  bool   `json:"enabledForSymbol"`
		DiscountAsset     string `json:"discountAsset"`
		Discount          string `json:"discount"`
	}
	m, err := s.market(c)
	none := toRates(engine.Market{})
	return struct {
		Symbol   string   `json:"symbol"`
		Standard rates    `json:"standardCommission"`
		Special  rates    `json:"specialCommission"`
		Tax      rates    `json:"taxCommission"`
		Discount discount `json:"discount"`
	}{m.ID, toRates(m), none, none, discount{DiscountAsset: "BNB", Discount: "0.75000000"}}, err
}

func (s *server) tradeFees(c call) (any, error) {
	type row struct {
		Symbol string          `json:"symbol"`
		Maker  decimal.Decimal `json:"makerCommission"`
		Taker  decimal.Decimal `json:"takerCommission"`
	}
	markets, err := s.markets(c)
	return front.Map(markets, func(m engine.Market) row { return row{m.ID, m.MakerFee.Decimal, m.TakerFee.Decimal} }), err
}

func (s *server) restrictions(call) (any, error) {
	may := s.Engine.Permissions()
	return struct {
		IPRestrict       bool `json:"ipRestrict"`
		Reading          bool `json:"enableReading"`
		Trading          bool `json:"enableSpotAndMarginTrading"`
		Withdrawals      bool `json:"enableWithdrawals"`
		Transfer         bool `json:"permitsUniversalTransfer"`
		InternalTransfer bool `json:"enableInternalTransfer"`
	}{Reading: may.Read, Trading: may.Trade, Withdrawals: may.Withdraw, Transfer: may.Trade}, nil
}

func (s *server) fundingAssets(c call) (any, error) {
	type row struct {
		balanceRow
		Freeze      string `json:"freeze"`
		Withdrawing string `json:"withdrawing"`
	}
	held := slices.DeleteFunc(s.Engine.Balances(engine.Funding), func(b exchange.Balance) bool { return !c.Matches("asset", b.Asset) })
	return front.Map(held, func(b exchange.Balance) row { return row{toBalance(b), "0", "0"} }), nil
}

var directions = map[string]engine.Move{
	"MAIN_FUNDING": {From: engine.Trading, To: engine.Funding},
	"FUNDING_MAIN": {From: engine.Funding, To: engine.Trading},
}

func (s *server) transfer(c call) (any, error) {
	move := front.OneOf(c.Params, "type", directions)
	move.Asset, move.Amount = c.Need("asset"), c.number("amount")
	if c.Err != nil {
		return nil, c.Err
	}
	move, err := s.Engine.Move(move)
	return struct {
		TranID int64 `json:"tranId"`
	}{firstTransferID + move.Seq}, reword(err, transferWordings)
}

// transfers lists one direction, newest first, and leaves out rows when there are none.
func (s *server) transfers(c call) (any, error) {
	type row struct {
		Asset     string          `json:"asset"`
		Amount    decimal.Decimal `json:"amount"`
		Type      string          `json:"type"`
		Status    string          `json:"status"`
		TranID    int64           `json:"tranId"`
		Timestamp int64           `json:"timestamp"`
	}
	direction := front.OneOf(c.Params, "type", directions)
	q := engine.Query{Newest: true, Count: true, Limit: c.Int("size", 10, 1, 100)}
	q.Offset = (c.Int("current", 1, 1, math.MaxInt16) - 1) * q.Limit
	q.Since, q.Until = c.Span("startTime", "endTime")
	q.Since = cmp.Or(q.Since, cmp.Or(q.Until, c.Now).Add(-7*24*time.Hour))
	page := s.Engine.Moves(q, func(m *engine.Move) bool { return m.From == direction.From })
	return struct {
		Total int   `json:"total"`
		Rows  []row `json:"rows,omitempty"`
	}{page.Total, front.Map(page.Rows, func(m engine.Move) row {
		return row{m.Asset, m.Amount, c.Get("type"), "CONFIRMED", firstTransferID + m.Seq, m.Time.UnixMilli()}
	})}, nil
}
