package kraken

import (
	"crypto/rand"
	"maps"
	"strconv"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

type balanceRow struct {
	Total string `json:"balance"`
	Held  string `json:"hold_trade"`
}

func (s *server) balances(*front.Request) (any, error) {
	rows := map[string]balanceRow{}
	for _, b := range s.Engine.Balances(engine.Trading) {
		rows[assetKey(b.Asset)] = balanceRow{amountText(b.Available.Add(b.Locked)), amountText(b.Locked)}
	}
	return rows, nil
}

type feeRow struct {
	Percent string `json:"fee"`
}

func (s *server) tradeVolume(r *front.Request) (any, error) {
	reply := struct {
		Currency string            `json:"currency"`
		Volume   string            `json:"volume"`
		Taker    map[string]feeRow `json:"fees"`
		Maker    map[string]feeRow `json:"fees_maker"`
	}{Currency: "ZUSD", Volume: "0.0000"}
	if !r.Has("pair") {
		return reply, nil
	}
	percent := func(rate decimal.NullDecimal) feeRow { return feeRow{padded(rate.Decimal.Shift(2), 4)} }
	var err error
	if reply.Taker, err = byPair(s, r, func(m engine.Market) feeRow { return percent(m.TakerFee) }); err != nil {
		return nil, err
	}
	reply.Maker, err = byPair(s, r, func(m engine.Market) feeRow { return percent(m.MakerFee) })
	return reply, err
}

func (s *server) keyInfo(r *front.Request) (any, error) {
	may, rights := s.Engine.Permissions(), []string{}
	if may.Read {
		rights = append(rights, "query-funds", "add-funds", "query-open-trades", "query-closed-trades", "create-ws-token")
	}
	if may.Trade {
		rights = append(rights, "modify-trades", "close-trades")
	}
	if may.Withdraw {
		rights = append(rights, "withdraw-funds")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return struct {
		Name        string   `json:"api_key_name"`
		Nonce       string   `json:"nonce"`
		Window      string   `json:"nonce_window"`
		Permissions []string `json:"permissions"`
		From        string   `json:"query_from"`
		To          string   `json:"query_to"`
	}{"sandbox", strconv.FormatUint(s.nonces[r.Key], 10), "0", rights, "0", "0"}, nil
}

const tokenLife = 15 * time.Minute

func (s *server) issueToken(r *front.Request) (any, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.tokens, func(_ string, until time.Time) bool { return !r.Now.Before(until) })
	token := rand.Text()
	s.tokens[token] = r.Now.Add(tokenLife)
	return struct {
		Token   string `json:"token"`
		Expires int    `json:"expires"`
	}{token, int(tokenLife.Seconds())}, nil
}

func (s *server) isFresh(token string, now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return now.Before(s.tokens[token])
}
