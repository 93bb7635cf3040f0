"""Margins whose volatility and shape parameters are drawn from common distributions."""
