"""Headless Chromium, with no network of its own."""

import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver

PHONE = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking"
FLAGS += " disable-component-update disable-sync disable-dev-shm-usage"


@contextmanager
def chromium():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def open_on_a_phone(browser, folder):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
    browser.get((folder / "report.html").as_uri())


def assert_decides_on_a_phone(folder):
    """The findings fit the first screen, and each link of the contents unfolds its section."""
    with chromium() as browser:
        open_on_a_phone(browser, folder)
        ask = browser.execute_script
        assert ask("return findings.getBoundingClientRect().bottom") <= PHONE["height"]
        assert not browser.find_element("id", "twin").is_displayed()
        for link in browser.find_elements("css selector", "nav a"):
            ask("arguments[0].click()", link)
        assert ask("return document.querySelectorAll('.section:not([open])').length") == 0
        assert ask("return document.documentElement.scrollWidth") <= PHONE["width"]
