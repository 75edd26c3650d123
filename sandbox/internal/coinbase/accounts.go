package coinbase

import (
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// account holds one currency. The engine's funding purse is shown as vaults, which orders cannot spend.
type account struct {
	engine.Asset
	id      string
	vault   bool
	balance exchange.Balance
}

// accounts has a wallet for every asset, and a vault for each that the funding purse holds.
func (s *server) accounts() []account {
	var all []account
	for _, purse := range []engine.Account{engine.Trading, engine.Funding} {
		balances := map[string]exchange.Balance{}
		for _, b := range s.Engine.Balances(purse) {
			balances[b.Asset] = b
		}
		for _, a := range s.Engine.Assets() {
			balance, held := balances[a.Name]
			if held || purse == engine.Trading {
				all = append(all, account{a, uuid(0xa0+byte(purse), int64(a.Number)), purse == engine.Funding, balance})
			}
		}
	}
	return all
}

func (s *server) accountIn(r *front.Request) (account, error) {
	for _, a := range s.accounts() {
		if a.id == r.PathValue("account") {
			return a, nil
		}
	}
	return account{}, notFound("Not found")
}

func (s *server) listAccounts(r *front.Request) (any, error) {
	type value struct {
		Value    decimal.Decimal `json:"value"`
		Currency string          `json:"currency"`
	}
	type row struct {
		ID        string `json:"uuid"`
		Name      string `json:"name"`
		Currency  string `json:"currency"`
		Type      string `json:"type"`
		Default   bool   `json:"default"`
		Active    bool   `json:"active"`
		Available value  `json:"available_balance"`
		Hold      value  `json:"hold"`
	}
	page, next := pageOf(r, s.accounts(), 49, 250)
	rows := front.Map(page, func(a account) row {
		out := row{
			ID: a.id, Name: a.Name + " Wallet", Currency: a.Name, Type: "ACCOUNT_TYPE_CRYPTO", Default: !a.vault, Active: true,
			Available: value{a.balance.Available, a.Name}, Hold: value{a.balance.Locked, a.Name},
		}
		if a.vault {
			out.Name, out.Type = a.Name+" Vault", "ACCOUNT_TYPE_VAULT"
		}
		return out
	})
	return object{"accounts": rows, "has_next": next != "", "cursor": next, "size": len(rows)}, nil
}

// feeTier gives the first market's rates, as Coinbase has one tier for the whole account.
func (s *server) feeTier(*front.Request) (any, error) {
	m := s.Engine.Markets()[0]
	tier := object{"pricing_tier": "Sandbox", "maker_fee_rate": m.MakerFee.Decimal, "taker_fee_rate": m.TakerFee.Decimal}
	return object{"total_volume": 0, "total_fees": 0, "fee_tier": tier}, nil
}

func (s *server) permissions(*front.Request) (any, error) {
	may := s.Engine.Permissions()
	return object{
		"can_view": may.Read, "can_trade": may.Trade, "can_transfer": may.Withdraw, "portfolio_uuid": portfolio, "portfolio_type": "DEFAULT",
	}, nil
}

func v2Time(r *front.Request) (any, error) {
	return object{"data": object{"iso": stamp(r.Now.Truncate(time.Second)), "epoch": r.Now.Unix()}}, nil
}

func fiatCurrencies(*front.Request) (any, error) {
	return object{"data": []object{{"id": "USD", "name": "United States Dollar", "min_size": "0.01"}}}, nil
}

func toCurrency(a engine.Asset) object {
	return object{"code": a.Name, "name": a.Name, "exponent": a.Decimals, "type": "crypto"}
}

func (s *server) cryptoCurrencies(*front.Request) (any, error) {
	return object{"data": front.Map(s.Engine.Assets(), toCurrency)}, nil
}

// exchangeRates says how much of each asset a dollar buys, taking USDT for one.
func (s *server) exchangeRates(*front.Request) (any, error) {
	one := decimal.New(1, 0)
	rates := map[string]decimal.Decimal{"USD": one, "USDT": one}
	for _, m := range s.Engine.Markets() {
		last := s.Engine.Quote(m.Symbol).Last
		if m.Quote == "USDT" && last.IsPositive() {
			rates[m.Base] = one.DivRound(last, 16)
		}
	}
	return object{"data": object{"currency": "USD", "rates": rates}}, nil
}

func (s *server) v2Accounts(r *front.Request) (any, error) {
	return v2Page(r, s.accounts(), func(a account) string { return a.id }, func(a account) object {
		row := object{
			"id": a.id, "name": a.Name + " Wallet", "primary": !a.vault, "type": "wallet", "currency": toCurrency(a.Asset),
			"balance": money{a.balance.Available.Add(a.balance.Locked), a.Name}, "resource": "account",
		}
		if a.vault {
			row["name"], row["type"] = a.Name+" Vault", "vault"
		}
		return row
	})
}

// networkName spells a network as Coinbase does, in lower case.
func networkName(name string) string { return strings.ToLower(name) }

func (s *server) exchangeCurrencies(*front.Request) (any, error) {
	return front.Map(s.Engine.Assets(), func(a engine.Asset) object {
		networks := front.Map(a.Networks, func(n engine.Network) object {
			status := "online"
			if n.Suspended {
				status = "offline"
			}
			return object{"id": networkName(n.Name), "name": n.Name, "status": status}
		})
		return object{"id": a.Name, "status": "online", "default_network": networkName(a.Networks[0].Name), "supported_networks": networks}
	}), nil
}
