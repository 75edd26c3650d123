package bybit

import (
	"slices"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const unified = "UNIFIED"

var (
	accounts     = map[string]engine.Account{unified: engine.Trading, "FUND": engine.Funding}
	accountNames = map[engine.Account]string{engine.Trading: unified, engine.Funding: "FUND"}
)

func accountInfo(*front.Request) (any, error) {
	return struct {
		MarginMode          string `json:"marginMode"`
		UnifiedMarginStatus int    `json:"unifiedMarginStatus"`
		DCPStatus           string `json:"dcpStatus"`
	}{"REGULAR_MARGIN", 5, "OFF"}, nil
}

// keyInfo shows a key that may neither trade nor withdraw as Bybit does: read-only, with its rights still listed.
func (s *server) keyInfo(*front.Request) (any, error) {
	var info struct {
		ReadOnly    int `json:"readOnly"`
		Permissions struct {
			Spot   []string
			Wallet []string
		} `json:"permissions"`
		IPs []string `json:"ips"`
		UTA int      `json:"uta"`
	}
	may, rights := s.Engine.Permissions(), &info.Permissions
	info.IPs, info.UTA = []string{"*"}, 1
	rights.Spot, rights.Wallet = []string{"SpotTrade"}, []string{"AccountTransfer"}
	switch {
	case may.Withdraw && !may.Trade:
		rights.Spot, rights.Wallet = []string{}, []string{"Withdraw"}
	case may.Withdraw:
		rights.Wallet = append(rights.Wallet, "Withdraw")
	case !may.Trade:
		info.ReadOnly = 1
	}
	return info, nil
}

func (s *server) feeRates(r *front.Request) (any, error) {
	type row struct {
		Symbol string          `json:"symbol"`
		Maker  decimal.Decimal `json:"makerFeeRate"`
		Taker  decimal.Decimal `json:"takerFeeRate"`
	}
	markets, err := s.markets(r)
	rows := front.Map(markets, func(m engine.Market) row { return row{m.ID, m.MakerFee.Decimal, m.TakerFee.Decimal} })
	return listed[row]{Category: r.Get("category"), List: rows}, err
}

func total(b exchange.Balance) decimal.Decimal { return b.Available.Add(b.Locked) }

// coinRow has no field for what is free. availableToWithdraw is dead, and always empty.
type coinRow struct {
	Coin                string          `json:"coin"`
	WalletBalance       decimal.Decimal `json:"walletBalance"`
	Equity              decimal.Decimal `json:"equity"`
	Locked              decimal.Decimal `json:"locked"`
	AvailableToWithdraw string          `json:"availableToWithdraw"`
	TotalOrderIM        decimal.Decimal `json:"totalOrderIM"`
	TotalPositionIM     decimal.Decimal `json:"totalPositionIM"`
	Bonus               decimal.Decimal `json:"bonus"`
	SpotBorrow          decimal.Decimal `json:"spotBorrow"`
}

type walletRow struct {
	AccountType string    `json:"accountType"`
	Coins       []coinRow `json:"coin"`
}

func toWallet(balances []exchange.Balance) []walletRow {
	return []walletRow{{unified, front.Map(balances, func(b exchange.Balance) coinRow {
		return coinRow{Coin: b.Asset, WalletBalance: total(b), Equity: total(b), Locked: b.Locked}
	})}}
}

// balances gives an account's balances of the optional list of coins.
func (s *server) balances(r *front.Request, in engine.Account) []exchange.Balance {
	return slices.DeleteFunc(s.Engine.Balances(in), func(b exchange.Balance) bool { return !r.Lists("coin", b.Asset) })
}

func (s *server) wallet(r *front.Request) (any, error) {
	if r.Get("accountType") != unified {
		r.Fail("accountType")
	}
	return listed[walletRow]{List: toWallet(s.balances(r, engine.Trading))}, nil
}

func (s *server) coinBalances(r *front.Request) (any, error) {
	type row struct {
		Coin            string          `json:"coin"`
		WalletBalance   decimal.Decimal `json:"walletBalance"`
		TransferBalance decimal.Decimal `json:"transferBalance"`
	}
	balances := s.balances(r, front.OneOf(r.Params, "accountType", accounts))
	return struct {
		AccountType string `json:"accountType"`
		Balance     []row  `json:"balance"`
	}{r.Get("accountType"), front.Map(balances, func(b exchange.Balance) row { return row{b.Asset, total(b), b.Available} })}, nil
}

func (s *server) overview(*front.Request) (any, error) {
	type coin struct {
		Coin   string          `json:"coin"`
		Equity decimal.Decimal `json:"equity"`
	}
	type row struct {
		AccountType string `json:"accountType"`
		CoinDetail  []coin `json:"coinDetail"`
	}
	coins := func(in engine.Account) []coin {
		return front.Map(s.Engine.Balances(in), func(b exchange.Balance) coin { return coin{b.Asset, total(b)} })
	}
	return listed[row]{List: []row{{"FundingAccount", coins(engine.Funding)}, {"UnifiedTradingAccount", coins(engine.Trading)}}}, nil
}
