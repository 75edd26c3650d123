package binance

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func serverTime(c call) (any, error) {
	return struct {
		ServerTime int64 `json:"serverTime"`
	}{c.Now.UnixMilli()}, nil
}

// market reads the required symbol. A handler calls it after the other getters, since it also reports their faults.
func (s *server) market(c call) (engine.Market, error) {
	m, ok := s.Engine.MarketByID(c.Need("symbol"))
	switch {
	case c.Err != nil:
		return m, c.Err
	case !ok:
		return m, errSymbol
	}
	return m, nil
}

// markets reads symbol or symbols, and with neither gives all.
func (s *server) markets(c call) ([]engine.Market, error) {
	ids := []string{c.Get("symbol")}
	switch {
	case c.Has("symbol") && c.Has("symbols"):
		return nil, errCombination
	case c.Has("symbols"):
		list := c.Get("symbols")
		if json.Unmarshal([]byte(list), &ids) != nil || strings.Contains(list, " ") {
			return nil, &front.ParamError{Name: "symbols"}
		}
	case !c.Has("symbol"):
		return s.Engine.Markets(), nil
	}
	var markets []engine.Market
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		m, ok := s.Engine.MarketByID(id)
		if !ok {
			return nil, errSymbol
		}
		markets = append(markets, m)
	}
	return markets, nil
}

type filter struct {
	FilterType            string `json:"filterType"`
	MinPrice              string `json:"minPrice,omitempty"`
	MaxPrice              string `json:"maxPrice,omitempty"`
	TickSize              string `json:"tickSize,omitempty"`
	MinQty                string `json:"minQty,omitempty"`
	MaxQty                string `json:"maxQty,omitempty"`
	StepSize              string `json:"stepSize,omitempty"`
	MinNotional           string `json:"minNotional,omitempty"`
	ApplyMinToMarket      bool   `json:"applyMinToMarket,omitempty"`
	MaxNotional           string `json:"maxNotional,omitempty"`
	ApplyMaxToMarket      bool   `json:"applyMaxToMarket,omitempty"`
	MaxNumOrders          int    `json:"maxNumOrders,omitempty"`
	MaxNumAlgoOrders      int    `json:"maxNumAlgoOrders,omitempty"`
	MaxNumOrderLists      int    `json:"maxNumOrderLists,omitempty"`
	MaxNumOrderAmends     int    `json:"maxNumOrderAmends,omitempty"`
	MinTrailingAboveDelta int    `json:"minTrailingAboveDelta,omitempty"`
	MaxTrailingAboveDelta int    `json:"maxTrailingAboveDelta,omitempty"`
	MinTrailingBelowDelta int    `json:"minTrailingBelowDelta,omitempty"`
	MaxTrailingBelowDelta int    `json:"maxTrailingBelowDelta,omitempty"`
}

type symbolRow struct {
	Symbol                     string     `json:"symbol"`
	Status                     string     `json:"status"`
	BaseAsset                  string     `json:"baseAsset"`
	BaseAssetPrecision         int        `json:"baseAssetPrecision"`
	QuoteAsset                 string     `json:"quoteAsset"`
	QuotePrecision             int        `json:"quotePrecision"`
	QuoteAssetPrecision        int        `json:"quoteAssetPrecision"`
	OrderTypes                 []string   `json:"orderTypes"`
	IcebergAllowed             bool       `json:"icebergAllowed"`
	OCOAllowed                 bool       `json:"ocoAllowed"`
	QuoteOrderQtyMarketAllowed bool       `json:"quoteOrderQtyMarketAllowed"`
	CancelReplaceAllowed       bool       `json:"cancelReplaceAllowed"`
	AllowTrailingStop          bool       `json:"allowTrailingStop"`
	AmendAllowed               bool       `json:"amendAllowed"`
	IsSpotTradingAllowed       bool       `json:"isSpotTradingAllowed"`
	IsMarginTradingAllowed     bool       `json:"isMarginTradingAllowed"`
	Filters                    []filter   `json:"filters"`
	Permissions                []string   `json:"permissions"`
	PermissionSets             [][]string `json:"permissionSets"`
	DefaultSelfTradePrevention string     `json:"defaultSelfTradePreventionMode"`
	AllowedSelfTradePrevention []string   `json:"allowedSelfTradePreventionModes"`
}

func (s *server) toSymbol(m engine.Market, permissionSets [][]string) symbolRow {
	off := fixed(decimal.Zero)
	filters := []filter{
		{
			FilterType: "PRICE_FILTER", MinPrice: fixed(m.MinPrice), MaxPrice: fixed(m.MaxPrice),
			TickSize: fixed(m.PriceStep),
		},
		{FilterType: "LOT_SIZE", MinQty: fixed(m.MinAmount), MaxQty: fixed(m.MaxAmount), StepSize: fixed(m.AmountStep)},
		{FilterType: "MARKET_LOT_SIZE", MinQty: off, MaxQty: fixed(m.MaxMarketAmount), StepSize: off},
		{
			FilterType: "NOTIONAL", MinNotional: fixed(m.MinCost), ApplyMinToMarket: true,
			MaxNotional: fixed(m.MaxCost), ApplyMaxToMarket: true,
		},
		{
			FilterType: "TRAILING_DELTA", MinTrailingAboveDelta: leastTrail, MaxTrailingAboveDelta: mostTrail,
			MinTrailingBelowDelta: leastTrail, MaxTrailingBelowDelta: mostTrail,
		},
		{FilterType: "MAX_NUM_ORDER_AMENDS", MaxNumOrderAmends: maxAmendments},
	}
	if s.Limiter.Enforced {
		filters = append(filters, filter{FilterType: "MAX_NUM_ORDERS", MaxNumOrders: maxOpen},
			filter{FilterType: "MAX_NUM_ORDER_LISTS", MaxNumOrderLists: maxLists},
			filter{FilterType: "MAX_NUM_ALGO_ORDERS", MaxNumAlgoOrders: maxStops})
	}
	return symbolRow{
		Symbol: m.ID, Status: statusOf(m), BaseAsset: m.Base, QuoteAsset: m.Quote,
		BaseAssetPrecision: precision, QuotePrecision: precision, QuoteAssetPrecision: precision,
		OrderTypes: slices.Sorted(maps.Keys(orderKinds)), Filters: filters,
		OCOAllowed: true, AllowTrailingStop: true, AmendAllowed: true,
		QuoteOrderQtyMarketAllowed: true, CancelReplaceAllowed: true, IsSpotTradingAllowed: true,
		Permissions: []string{}, PermissionSets: permissionSets,
		DefaultSelfTradePrevention: selfTradeModes[engine.AllowSelfTrade], AllowedSelfTradePrevention: selfTradeModes,
	}
}

// statusOf calls a delisted market BREAK, as Binance does for good.
func statusOf(m engine.Market) string {
	if m.Active {
		return "TRADING"
	}
	return "BREAK"
}

func (s *server) info(c call) (any, error) {
	markets, err := s.markets(c)
	if err != nil {
		return nil, err
	}
	if c.Has("symbolStatus") && (c.Has("symbol") || c.Has("symbols")) {
		return nil, errCombination
	}
	front.OneOf(c.Params, "symbolStatus", map[string]bool{"": true, "TRADING": true, "HALT": true, "BREAK": true})
	markets = slices.DeleteFunc(markets, func(m engine.Market) bool { return !c.Matches("symbolStatus", statusOf(m)) })
	sets := [][]string{}
	if c.flag("showPermissionSets", true) {
		sets = [][]string{{"SPOT"}}
	}
	return struct {
		Timezone        string      `json:"timezone"`
		ServerTime      int64       `json:"serverTime"`
		RateLimits      []rateLimit `json:"rateLimits"`
		ExchangeFilters []filter    `json:"exchangeFilters"`
		Symbols         []symbolRow `json:"symbols"`
	}{
		"UTC", c.Now.UnixMilli(),
		[]rateLimit{
			{"REQUEST_WEIGHT", "MINUTE", 1, weightBudget.Limit, 0}, {"ORDERS", "SECOND", 10, orderBurst.Limit, 0},
			{"ORDERS", "DAY", 1, orderDay.Limit, 0}, {"RAW_REQUESTS", "MINUTE", 5, rawRequests.Limit, 0},
		},
		[]filter{}, front.Map(markets, func(m engine.Market) symbolRow { return s.toSymbol(m, sets) }),
	}, nil
}
