package okx

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const uid = "100000001"

func (s *server) accountConfig(*front.Request) (any, error) {
	type row struct {
		UID     string `json:"uid"`
		MainUID string `json:"mainUid"`
		Label   string `json:"label"`
		IP      string `json:"ip"`
		FeeType string `json:"feeType"`
		AcctLv  string `json:"acctLv"`
		PosMode string `json:"posMode"`
		Perm    string `json:"perm"`
	}
	var rights []string
	may := s.Engine.Permissions()
	for right, has := range map[string]bool{"read_only": may.Read, "trade": may.Trade, "withdraw": may.Withdraw} {
		if has {
			rights = append(rights, right)
		}
	}
	slices.Sort(rights)
	return []row{{
		UID: uid, MainUID: uid, Label: "sandbox", FeeType: "0", AcctLv: "1", PosMode: "net_mode",
		Perm: strings.Join(rights, ","),
	}}, nil
}

// tradeFee gives the rates of the fee groups, negative when paid. Each market is a group of its own.
func (s *server) tradeFee(r *front.Request) (any, error) {
	type group struct {
		GroupID int             `json:"groupId,string"`
		Maker   decimal.Decimal `json:"maker"`
		Taker   decimal.Decimal `json:"taker"`
	}
	type row struct {
		InstType string          `json:"instType"`
		Level    string          `json:"level"`
		FeeGroup []group         `json:"feeGroup"`
		Maker    decimal.Decimal `json:"maker"`
		Taker    decimal.Decimal `json:"taker"`
		TS       string          `json:"ts"`
	}
	markets, err := s.markets(r)
	markets = slices.DeleteFunc(markets, func(m engine.Market) bool { return !r.Matches("groupId", strconv.Itoa(m.Number)) })
	if err != nil || len(markets) == 0 {
		return []row{}, err
	}
	groups := front.Map(markets, func(m engine.Market) group {
		return group{m.Number, m.MakerFee.Decimal.Neg(), m.TakerFee.Decimal.Neg()}
	})
	return []row{{spot, "Lv1", groups, groups[0].Maker, groups[0].Taker, millis(r.Now)}}, nil
}

func ofAssets(r *front.Request, balances []exchange.Balance) []exchange.Balance {
	return slices.DeleteFunc(balances, func(b exchange.Balance) bool { return !r.Lists("ccy", b.Asset) })
}

type balanceRow struct {
	Ccy       string          `json:"ccy"`
	Eq        decimal.Decimal `json:"eq"`
	CashBal   decimal.Decimal `json:"cashBal"`
	AvailBal  decimal.Decimal `json:"availBal"`
	AvailEq   string          `json:"availEq"`
	FrozenBal decimal.Decimal `json:"frozenBal"`
	OrdFrozen decimal.Decimal `json:"ordFrozen"`
	UTime     string          `json:"uTime"`
}

func toBalance(b exchange.Balance, changed time.Time) balanceRow {
	total := b.Available.Add(b.Locked)
	return balanceRow{b.Asset, total, total, b.Available, "", b.Locked, b.Locked, optionalTime(changed)}
}

type accountRow struct {
	Details []balanceRow `json:"details"`
	TotalEq string       `json:"totalEq"`
	UTime   string       `json:"uTime"`
}

func statementRows(st engine.Statement) []balanceRow {
	return front.Map(st.Balances, func(b exchange.Balance) balanceRow { return toBalance(b, st.ByAsset[b.Asset]) })
}

func (s *server) tradingBalances(r *front.Request) (any, error) {
	st := s.Engine.Statement(engine.Trading)
	st.Balances = ofAssets(r, st.Balances)
	return []accountRow{{Details: statementRows(st), UTime: millis(r.Now)}}, nil
}

func (s *server) fundingBalances(r *front.Request) (any, error) {
	type row struct {
		Ccy       string          `json:"ccy"`
		Bal       decimal.Decimal `json:"bal"`
		AvailBal  decimal.Decimal `json:"availBal"`
		FrozenBal decimal.Decimal `json:"frozenBal"`
	}
	return front.Map(ofAssets(r, s.Engine.Balances(engine.Funding)), func(b exchange.Balance) row {
		return row{b.Asset, b.Available, b.Available, b.Locked}
	}), nil
}
