"""Firefox, driven by geckodriver. Both must be on the PATH."""

import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait


class Firefox(webdriver.Firefox):
    def one(self, selector):
        return self.find_element(By.CSS_SELECTOR, selector)

    def choose(self, selector, words):
        [option] = (option for option in Select(self.one(selector)).options if option.text == words)
        option.click()

    def wait_for(self, selector, opening):
        waiting = WebDriverWait(self, 20, ignored_exceptions=[StaleElementReferenceException])
        waiting.until(lambda _: self.one(selector).text.startswith(opening), f"{selector} never starts with {opening}")


@contextmanager
def firefox(folder):
    program, driver = shutil.which("firefox"), shutil.which("geckodriver")
    if not (program and driver):
        pytest.skip("this test needs firefox and geckodriver on the PATH")
    options = webdriver.FirefoxOptions()
    options.add_argument("--headless")
    options.binary_location = program
    with Firefox(options, webdriver.FirefoxService(driver, service_args=["--profile-root", str(folder)])) as page:
        page.set_window_size(1366, 900)
        yield page
